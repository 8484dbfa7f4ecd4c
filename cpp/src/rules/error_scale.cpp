#include "speedkaf/rules/error_scale.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The most that an unfamiliar input widens the clipping limit. An outlier can fall on one too.
constexpr double kMostClipWidening = 4;

/// The scale remembers as long as the rule does, but between 100 and 500 samples. With fewer it
/// would be noisy, and with more it would be slow to follow the noise level. The usual deviation
/// remembers 100.
constexpr double kErrorScaleFastestRate = 0.01;
constexpr double kErrorScaleSlowestRate = 2e-3;

/// At first both means move at the rate 2/(t + 1), which weights sample t by t, so that the errors
/// of the untrained rule fade. That rate falls to kErrorScaleFastestRate after this many samples.
constexpr Count kErrorScaleStartUp = 200;

}  // namespace

SPEEDKAF_INLINE double ErrorScale::share(const Observation& observation, double variance) const {
  if (observation.excess <= 1) return 1;
  const double widening =
      std::clamp(std::sqrt(variance) / usual_deviation_, 1.0, kMostClipWidening);
  return std::min(1.0, widening / observation.excess);
}

SPEEDKAF_INLINE void ErrorScale::note(const Observation& observation, double variance, double share,
                                      Count samples, double forgetting) {
  last_variance_ = variance;
  const double pace = std::max(2 / (static_cast<double>(samples) + 1), kErrorScaleFastestRate);
  usual_deviation_ += pace * (std::sqrt(variance) - usual_deviation_);
  add(observation, share, samples, forgetting);
}

SPEEDKAF_INLINE void ErrorScale::save(const Writer& out) const {
  scales_.save(out);
  out.number("last_variance", last_variance_);
  out.number("usual_deviation", usual_deviation_);
}

SPEEDKAF_INLINE ErrorScale ErrorScale::load(const Reader& in, Index outputs) {
  ErrorScale scale;
  scale.scales_ = RunningMean::load(in, outputs);
  scale.last_variance_ = in.number("last_variance");
  scale.usual_deviation_ = in.number("usual_deviation");
  return scale;
}

SPEEDKAF_INLINE void ErrorScale::add(const Observation& observation, double share, Count samples,
                                     double forgetting) {
  const double wanted =
      std::max({2 / (static_cast<double>(samples) + 1), 1 - forgetting, kErrorScaleSlowestRate});
  const double rate = std::min(wanted, samples < kErrorScaleStartUp ? 1.0 : kErrorScaleFastestRate);
  const auto squares = (share * observation.error).colwise().squaredNorm().transpose();
  scales_.add(squares / (last_variance_ * static_cast<double>(observation.parts())), rate,
              observation.weight);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
