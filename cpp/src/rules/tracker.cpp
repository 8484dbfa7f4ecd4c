#include "tracker.hpp"

#include <cmath>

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
  return traits;
}

SPEEDKAF_INLINE double Tracker::update(const Observation& observation) {
  const Gain gain = measure(observation);
  // w ← √λ w;  P ← λP + (1 − λ)I
  covariance_.update(gain.of_covariance, forgetting_, 1 - forgetting_);
  if (forgetting_ < 1) simd::scale(std::sqrt(forgetting_), weights_, weights_);
  return gain.weight;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
