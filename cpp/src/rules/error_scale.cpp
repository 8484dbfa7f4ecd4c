#include "speedkaf/rules/error_scale.hpp"

#include <algorithm>
#include <cmath>

#include "speedkaf/rules/running_mean.hpp"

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
constexpr double kErrorScaleStartUp = 200;

}  // namespace

SPEEDKAF_INLINE double ErrorScale::share(const Observation& observation, double variance) const {
  if (observation.excess <= 1) return 1;
  const double widening =
      std::clamp(std::sqrt(variance) / usual_deviation_, 1.0, kMostClipWidening);
  return std::min(1.0, widening / observation.excess);
}

SPEEDKAF_INLINE void ErrorScale::note(const Observation& observation, double variance, double share,
                                      Count samples, double forgetting) {
  const Paces pace = paces(static_cast<double>(samples), forgetting);
  last_variance_ = variance;
  usual_deviation_ += pace.of_deviation * (std::sqrt(variance) - usual_deviation_);
  add(observation, share, pace.of_scale);
}

SPEEDKAF_INLINE void ErrorScale::note_block(const ObservationBlock& block, Index first, Index count,
                                            const double* variances, Count& samples,
                                            double forgetting) {
  const Index parts = block.targets.rows() == values_.size() ? 1 : 2;
  for (Index i = first; i < first + count; ++i, ++variances) {
    if (block.weights[i] == 0) continue;
    const Paces pace = paces(static_cast<double>(++samples), forgetting);
    last_variance_ = *variances;
    usual_deviation_ += pace.of_deviation * (std::sqrt(*variances) - usual_deviation_);
    const double rate = RunningMean::weighted_rate(mean_weight_, pace.of_scale, block.weights[i]);
    const double* y = &block.targets.coeffRef(0, i);
    const double* made = &block.predictions.coeffRef(0, i);
    for (Index j = 0; j < values_.size(); ++j, y += parts, made += parts)
      add(j, y[0] - made[0], y[parts - 1] - made[parts - 1], rate);
  }
}

SPEEDKAF_INLINE void ErrorScale::exchange(LaneCursor& lane) {
  lane.copy(values_);
  lane.copy(mean_weight_);
  lane.copy(last_variance_);
  lane.copy(usual_deviation_);
}

SPEEDKAF_INLINE void ErrorScale::note_lanes(double* state, const double* errors, Index parts,
                                            const Lanes& weights, const Lanes& variances,
                                            const Lanes& samples, double forgetting) const {
  const Index outputs = values_.size();
  auto mean_weights = lanes_at(state, outputs);
  auto last_variances = lanes_at(state, outputs + 1);
  auto usual_deviations = lanes_at(state, outputs + 2);
  Lanes of_scale = Lanes::Zero();
  Lanes of_deviation = Lanes::Zero();
  // Most often all lanes have learned the same number of samples, all of weight 1.
  if ((samples - samples[0]).abs().sum() + (weights - 1).abs().sum() +
          (mean_weights - 1).abs().sum() ==
      0) {
    const Paces pace = paces(samples[0] + 1, forgetting);
    of_scale.setConstant(pace.of_scale);
    of_deviation.setConstant(pace.of_deviation);
    last_variances = variances;
  } else {
    for (Index i = 0; i < kLanes; ++i) {
      if (weights[i] == 0) continue;
      const Paces pace = paces(samples[i] + 1, forgetting);
      of_scale[i] = RunningMean::weighted_rate(mean_weights[i], pace.of_scale, weights[i]);
      of_deviation[i] = pace.of_deviation;
      last_variances[i] = variances[i];
    }
  }
  usual_deviations += of_deviation * (variances.sqrt() - usual_deviations);
  for (Index j = 0; j < outputs; ++j) {
    Lanes squares = lanes_at(errors, j * parts).square();
    if (parts == 2) squares = (squares + lanes_at(errors, (j * parts) + 1).square()) * 0.5;
    lanes_at(state, j) += ((of_scale * squares) / variances) - (of_scale * lanes_at(state, j));
  }
}

SPEEDKAF_INLINE void ErrorScale::save(const Writer& out) const {
  out.matrix("values", values_);
  out.number("mean_weight", mean_weight_);
  out.number("last_variance", last_variance_);
  out.number("usual_deviation", usual_deviation_);
}

SPEEDKAF_INLINE ErrorScale ErrorScale::load(const Reader& in, Index outputs) {
  const RunningMean mean = RunningMean::load(in, outputs);
  in.check(!(mean.values().array() < 0).any(), "values");
  ErrorScale scale(mean.values());
  scale.mean_weight_ = mean.mean_weight();
  scale.last_variance_ = in.number("last_variance");
  scale.usual_deviation_ = in.number("usual_deviation");
  return scale;
}

SPEEDKAF_INLINE ErrorScale::Paces ErrorScale::paces(double samples, double forgetting) {
  constexpr double kFastest = 1 / kErrorScaleShortestMemory;
  // By twice its memory, `fading_rate` has settled. Knowing that saves a division.
  const double fading = samples < 2 * kErrorScaleLongestMemory
                            ? fading_rate(samples, kErrorScaleLongestMemory)
                            : 1 / kErrorScaleLongestMemory;
  const double wanted = std::max(fading, 1 - forgetting);
  return {samples < kErrorScaleStartUp ? wanted : std::min(wanted, kFastest),
          std::max(fading, kFastest)};
}

SPEEDKAF_INLINE void ErrorScale::add(const Observation& observation, double share, double rate) {
  const double own_rate = RunningMean::weighted_rate(mean_weight_, rate, observation.weight);
  const Index last = observation.parts() - 1;
  for (Index j = 0; j < values_.size(); ++j)
    add(j, share * observation.error(0, j), share * observation.error(last, j), own_rate);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
