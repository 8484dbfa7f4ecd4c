#include "tracker.hpp"

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Tracker::Tracker(double noise, double forgetting) : Kalman(1, noise, forgetting) {
  require_positive("noise", noise);
}

SPEEDKAF_INLINE Tracker::Tracker(const Reader& rule)
    : Tracker(rule.number("noise"), rule.number("forgetting")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> Tracker::clone() const {
  return std::make_unique<Tracker>(*this);
}

SPEEDKAF_INLINE RuleSettings Tracker::settings() const {
  return {{"noise", setting(noise_)}, {"forgetting", setting(forgetting_)}};
}

SPEEDKAF_INLINE RuleTraits Tracker::traits() const {
  RuleTraits traits;
  traits.kernel_prior = true;
  traits.slow_to_move = true;
  traits.ignores_zeros = true;
  return traits;
}

SPEEDKAF_INLINE Index Tracker::learn_block(ObservationBlock& block) {
  return measure_block(block, block.size(), time_update());
}

SPEEDKAF_INLINE Lanes Tracker::learn_lanes(double* group,
                                           const LaneObservations& observations) const {
  return measure_lanes(group, observations, observations.weights, time_update());
}

SPEEDKAF_INLINE double Tracker::update(const Observation& observation) {
  const Gain gain = measure(observation);
  const TimeUpdate time = time_update();
  covariance_.update(gain.of_covariance, time.scale, time.ridge);
  if (time.decay != 1) simd::scale(time.decay, weights_, weights_);
  return gain.weight;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
