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
constexpr double kErrorScaleShortestMemory = 100;
constexpr double kErrorScaleLongestMemory = 500;

/// For this many samples at first, the scale may move faster than the shortest memory allows, so
/// that the errors of the untrained rule fade. By then `fading_rate` has slowed to that memory.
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
  const double pace = fading_rate(static_cast<double>(samples), kErrorScaleShortestMemory);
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
      std::max(fading_rate(static_cast<double>(samples), kErrorScaleLongestMemory), 1 - forgetting);
  const double rate =
      std::min(wanted, samples < kErrorScaleStartUp ? 1.0 : 1 / kErrorScaleShortestMemory);
  const auto squares = (share * observation.error).colwise().squaredNorm().transpose();
  scales_.add(squares / (last_variance_ * static_cast<double>(observation.parts())), rate,
              observation.weight);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
