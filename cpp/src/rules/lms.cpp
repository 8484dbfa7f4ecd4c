#include "lms.hpp"

#include <algorithm>
#include <array>

#include "../simd/dispatch.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Lms::Lms(double rate) : rate_(rate) { require_positive("rate", rate); }

SPEEDKAF_INLINE Lms::Lms(const Reader& rule) : Lms(rule.number("rate")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> Lms::clone() const { return std::make_unique<Lms>(*this); }

SPEEDKAF_INLINE RuleSettings Lms::settings() const { return {{"rate", setting(rate_)}}; }

SPEEDKAF_INLINE RuleTraits Lms::traits() const {
  RuleTraits traits;
  traits.may_diverge = true;
  traits.ignores_zeros = true;
  return traits;
}

SPEEDKAF_INLINE Index Lms::learn_block(ObservationBlock& block) {
  if (!can_descend(block)) return 0;
  const Index count = std::min(block.size(), kDescentBlock);
  std::array<double, kDescentBlock> gains;
  simd::loops().scale(rate_, block.weights, gains.data(), count);
  descend(block, gains.data(), count);
  return count;
}

SPEEDKAF_INLINE Lanes Lms::learn_lanes(double* group, const LaneObservations& observations) const {
  for (Index part = 0; part < parts_; ++part) {
    move_lane_weights(group, observations.phi + (part * size() * kLanes), observations, part,
                      rate_ * observations.weights);
  }
  return observations.weights;
}

SPEEDKAF_INLINE double Lms::update(const Observation& observation) {
  const double weight = observation.clipped_weight();
  for (Index part = 0; part < parts_; ++part)
    move_weights(observation.phi.col(part), observation, part, rate_ * weight);
  return weight;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
