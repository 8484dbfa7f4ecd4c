#include "speedkaf/detector.hpp"

#include "review/model_selector.hpp"
#include "review/monitor.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Detector::Detector(const DetectorSettings& settings, Index inputs)
    : Detector(settings, Signals{1, inputs}) {}

SPEEDKAF_INLINE Detector::Detector(const DetectorSettings& settings, const Signals& signals)
    : forecaster_(settings.forecaster, signals) {
  forecaster_.watch(settings.false_alarm_rate, settings.learn);
}

SPEEDKAF_INLINE Detector::Detector(const Reader& in) : forecaster_(in) {
  require(forecaster_.monitor() != nullptr, "the saved model is a Forecaster, and not a Detector");
}

SPEEDKAF_INLINE Detection Detector::step(double y, const ConstVector& u) {
  forecaster_.step(y, u);
  return forecaster_.monitor()->latest();
}

SPEEDKAF_INLINE std::vector<Detection> Detector::run(const ConstMatrix& samples) {
  Matrix predictions(detail::ModelSelector::kNumbers * forecaster_.outputs(), samples.cols());
  std::vector<Detection> found(samples.cols());
  forecaster_.run(samples, predictions, found.data());
  return found;
}

SPEEDKAF_INLINE void Detector::fit(const Recordings& recordings, const Progress& progress) {
  forecaster_.fit(recordings, progress);
}

SPEEDKAF_INLINE double Detector::threshold() const { return forecaster_.monitor()->threshold(); }

SPEEDKAF_INLINE void Detector::set_false_alarm_rate(double rate) {
  forecaster_.monitor()->set_rate(rate);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
