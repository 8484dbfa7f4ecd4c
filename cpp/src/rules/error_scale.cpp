#include "speedkaf/rules/error_scale.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE double ErrorScale::share(const Observation& observation, double variance) const {
  if (observation.excess <= 1) return 1;
  const double widening = std::clamp(std::sqrt(variance) / usual_deviation_, 1.0, kMostWidening);
  return std::min(1.0, widening / observation.excess);
}

SPEEDKAF_INLINE void ErrorScale::note(const Observation& observation, double variance, double share,
                                      Count samples, double forgetting) {
  last_variance_ = variance;
  const double pace = std::max(2 / (static_cast<double>(samples) + 1), 0.01);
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
  // It favours recent errors, so that those of the first, untrained steps fade. Then it
  // remembers as long as the rule does, but between 100 and 500 samples.
  const double wanted = std::max({2 / (static_cast<double>(samples) + 1), 1 - forgetting, 2e-3});
  const double rate = std::min(wanted, samples < 200 ? 1.0 : 0.01);
  const auto squares = (share * observation.error).colwise().squaredNorm().transpose();
  scales_.add(squares / (last_variance_ * static_cast<double>(observation.parts())), rate,
              observation.weight);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
