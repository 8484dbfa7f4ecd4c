#include "nlms.hpp"

#include <algorithm>
#include <array>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE std::unique_ptr<Learner> Nlms::clone() const {
  return std::make_unique<Nlms>(*this);
}

SPEEDKAF_INLINE RuleSettings Nlms::settings() const {
  return {{"rate", setting(normalization_.rate())}, {"epsilon", setting(normalization_.epsilon())}};
}

template <Index Parts>
void Nlms::regularized_block(ObservationBlock& block) {
  const Regularization::Setup setup(size(), normalization_.rate());
  for (Index j = 0; j < weights_.cols(); ++j) {
    Regularization& own = normalization_.regularization(j);
    const simd::In targets = simd::in(block.targets.middleRows(j * Parts, Parts));
    const simd::Out predictions = simd::out(block.predictions.middleRows(j * Parts, Parts));
    // It runs for every sample, so it holds copies of what it would otherwise reach by two
    // pointers.
    auto gain = [this, &block, &own, setup, targets, predictions](Index i) {
      if (block.weights[i] == 0) return 0.0;
      if (block.symbols != nullptr) block.decide(i);
      const double* const y = targets.data + (i * targets.stride);
      double* const made = predictions.data + (i * predictions.stride);
      OutputSizes sizes;
      for (Index k = 0; k < Parts; ++k) sizes.add(y[k], y[k] - made[k]);
      const auto verdict = own.note(block.powers[i], sizes, setup);
      if (verdict.learns())
        return normalization_.rate(block.weights[i]) / own.divisor(block.powers[i]);
      if (verdict.withdraws) std::fill_n(made, Parts, 0.0);
      return verdict.restarts ? simd::kRestart : 0.0;
    };
    descend(block, simd::asking(gain), block.size(), j);
  }
  count_samples(block, block.size());
}

SPEEDKAF_INLINE Index Nlms::learn_block(ObservationBlock& block) {
  if (!can_descend(block)) return 0;
  if (normalization_.automatic()) {
    parts_ == 1 ? regularized_block<1>(block) : regularized_block<2>(block);
    return block.size();
  }
  std::array<double, kDescentBlock> gains;
  const Index count =
      normalization_.note_powers(block, std::min(block.size(), kDescentBlock), gains.data());
  if (count == 0) return 0;
  descend(block, gains.data(), count);
  normalization_.note_errors(block, count);
  return count;
}

SPEEDKAF_INLINE Lanes Nlms::learn_lanes(double* group, const LaneObservations& observations) const {
  Lanes learned = Lanes::Zero();
  Lanes gains = Lanes::Zero();
  if (normalization_.regularizations().size() > 1)
    return learned;  // each output would need its own gains
  for (Index i = 0; i < kLanes; ++i) {
    if (observations.weights[i] == 0) continue;
    double* const state = group + own_lanes() + i;
    const double gain = normalization_.automatic() ? regularized_lane_gain(state, observations, i)
                                                   : lane_gain(state, observations, i);
    if (gain < 0) continue;
    learned[i] = observations.weights[i];
    gains[i] = gain;
  }
  for (Index part = 0; part < parts_; ++part)
    move_lane_weights(group, observations.phi + (part * size() * kLanes), observations, part,
                      gains);
  return learned;
}

SPEEDKAF_INLINE double Nlms::lane_gain(double* state, const LaneObservations& observations,
                                       Index i) const {
  Normalization own = normalization_;  // it has no Regularization to copy
  LaneCursor from = LaneCursor::from(state);
  own.exchange(from);
  const double power = own.epsilon() + observations.powers[i];
  if (own.faint(power)) return -1;
  own.note(power, observations.sizes(parts_ * weights_.cols(), i).squared_error, false);
  LaneCursor to = LaneCursor::to(state);
  own.exchange(to);
  return own.rate(observations.weights[i]) / power;
}

SPEEDKAF_INLINE double Nlms::regularized_lane_gain(double* state,
                                                   const LaneObservations& observations,
                                                   Index i) const {
  Regularization own;
  LaneCursor from = LaneCursor::from(state);
  own.exchange(from);
  const double power = observations.powers[i];
  if (!own.note(power, observations.sizes(parts_, i), {size(), normalization_.rate()}).learns())
    return -1;
  LaneCursor to = LaneCursor::to(state);
  own.exchange(to);
  return normalization_.rate(observations.weights[i]) / own.divisor(power);
}

SPEEDKAF_INLINE double Nlms::update(const Observation& observation) {
  const double weight = observation.clipped_weight();
  const double power = normalization_.epsilon() + simd::squared_norm(observation.phi.col(0));
  if (normalization_.automatic()) {
    regularized_update(observation, power, normalization_.rate(weight));
    return weight;
  }
  const double divisor = normalization_.divisor(power, observation.error.squaredNorm(), weights_);
  const double gain = normalization_.rate(weight) / divisor;
  for (Index part = 0; part < parts_; ++part)
    move_weights(observation.phi.col(part), observation, part, gain);
  normalization_.note(power, observation.error.squaredNorm(), divisor > power);
  return weight;
}

SPEEDKAF_INLINE void Nlms::regularized_update(const Observation& observation, double power,
                                              double rate) {
  for (Index j = 0; j < weights_.cols(); ++j) {
    if (!normalization_.regularize(observation, power, j, weights_)) continue;
    const double gain = rate / normalization_.regularization(j).divisor(power);
    for (Index part = 0; part < parts_; ++part)
      simd::add_scaled(gain * observation.error(part, j), observation.phi.col(part),
                       weights_.col(j));
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
