#include "nlms.hpp"

#include <algorithm>
#include <array>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Nlms::Nlms(const Reader& rule)
    : Nlms(rule.number("rate"), rule.number("epsilon")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> Nlms::clone() const {
  return std::make_unique<Nlms>(*this);
}

SPEEDKAF_INLINE RuleSettings Nlms::settings() const {
  return {{"rate", setting(normalization_.rate())}, {"epsilon", setting(normalization_.epsilon())}};
}

SPEEDKAF_INLINE Index Nlms::learn_block(ObservationBlock& block) {
  if (block.unclipped) return 0;  // `descend` cannot stop at an error that is to be clipped
  std::array<double, kDescentBlock> gains;
  const Index count =
      normalization_.note_powers(block, std::min(block.size(), kDescentBlock), gains.data());
  if (count == 0) return 0;
  descend(block, gains.data(), count);
  normalization_.note_errors(block, count);
  return count;
}

SPEEDKAF_INLINE Lanes Nlms::learn_lanes(double* group, const LaneObservations& observations) const {
  Lanes squared_errors = Lanes::Zero();
  for (Index j = 0; j < parts_ * weights_.cols(); ++j)
    squared_errors += lanes_at(observations.errors, j).square();
  Lanes learned = Lanes::Zero();
  Lanes gains = Lanes::Zero();
  Normalization state = normalization_;
  for (Index i = 0; i < kLanes; ++i) {
    LaneCursor from = LaneCursor::from(group + own_lanes() + i);
    state.exchange(from);
    const double power = state.epsilon() + observations.powers[i];
    if (observations.weights[i] == 0 || state.faint(power)) continue;
    learned[i] = observations.weights[i];
    gains[i] = state.rate(learned[i]) / power;
    state.note(power, squared_errors[i], false);
    LaneCursor to = LaneCursor::to(group + own_lanes() + i);
    state.exchange(to);
  }
  for (Index part = 0; part < parts_; ++part)
    move_lane_weights(group, observations.phi + (part * size() * kLanes), observations, part,
                      gains);
  return learned;
}

SPEEDKAF_INLINE double Nlms::update(const Observation& observation) {
  const double weight = observation.clipped_weight();
  const double power = normalization_.epsilon() + simd::squared_norm(observation.phi.col(0));
  const double divisor = normalization_.divisor(power, observation.error.squaredNorm(), weights_);
  const double gain = normalization_.rate(weight) / divisor;
  for (Index part = 0; part < parts_; ++part)
    move_weights(observation.phi.col(part), observation, part, gain);
  normalization_.note(power, observation.error.squaredNorm(), divisor > power);
  return weight;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
