#include "speedkaf/rules/learner.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// RLS divides P by the forgetting factor at each step, so a tiny one would soon overflow. This is
/// far below any useful value.
constexpr double kLeastForgettingFactor = 1e-6;

/// With fewer taps, the corrections within a sliding group cost more than its correlations save.
constexpr Index kLeastSlidingTaps = 64;

}  // namespace

SPEEDKAF_INLINE void Learner::start(Index features, Index outputs, Index parts) {
  parts_ = parts;
  weights_.setZero(features, outputs);
  samples_ = 0;
  start_state();
}

SPEEDKAF_INLINE void Learner::skip(const Observation& observation) {
  ++samples_;
  note_skipped(observation);
}

SPEEDKAF_INLINE void Learner::change_basis(const BasisChange& change, Index kept) {
  change.move(weights_, kept, change.for_weights);
  move_state(change, kept);
}

SPEEDKAF_INLINE void Learner::change_basis(const BasisChange& change, Index kept, Learner& moved) {
  change.move(weights_, kept, change.for_weights);
  take_state(moved);
}

SPEEDKAF_INLINE void Learner::add_variances(const ConstMatrix& phi, VectorRef out,
                                            WorkSpace<double>& /*work*/) const {
  for (Index j = 0; j < phi.cols(); ++j) out[j] = variance(phi.col(j), out[j]);
}

SPEEDKAF_INLINE void Learner::exchange(LaneCursor& lane) {
  lane.copy(weights_);
  lane.copy_count(samples_);
  exchange_state(lane);
}

SPEEDKAF_INLINE void Learner::save(const Writer& out) const {
  out.text("rule.name", name());
  for (const auto& [key, value] : settings()) out.section("rule").matrix(key.c_str(), value);
  out.matrix("weights", weights_);
  out.number("samples", samples_);
  out.number("parts", parts_);
  save_state(out);
}

SPEEDKAF_INLINE void Learner::load(const Reader& in) {
  weights_ = in.matrix("weights");
  samples_ = in.count("samples");
  parts_ = in.size("parts", 2);
  in.check(weights_.cols() != 0 && parts_ != 0, "weights");
  load_state(in);
}

SPEEDKAF_INLINE Matrix Learner::setting(double value) { return Matrix::Constant(1, 1, value); }

SPEEDKAF_INLINE void Learner::move_weights(const ConstVector& direction,
                                           const Observation& observation, Index part,
                                           double gain) {
  for (Index j = 0; j < weights_.cols(); ++j)
    simd::add_scaled(gain * observation.error(part, j), direction, weights_.col(j));
}

SPEEDKAF_INLINE void Learner::move_lane_weights(double* group, const double* direction,
                                                const LaneObservations& observations, Index part,
                                                const Lanes& gain) const {
  static_assert(kLanes == simd::kPanelLanes);
  for (Index j = 0; j < weights_.cols(); ++j) {
    const Lanes step = gain * lanes_at(observations.errors, (j * parts_) + part);
    simd::loops().lane_add_scaled(step.data(), direction, group + (j * size() * kLanes), size());
  }
}

SPEEDKAF_INLINE void Learner::descend(ObservationBlock& block, const double* gains, Index count) {
  auto decide = [&](Index i) {
    block.decide(i);
    return gains[i];
  };
  const simd::Gains each =
      block.symbols == nullptr ? simd::Gains{gains, nullptr, nullptr} : simd::asking(decide);
  for (Index j = 0; j < weights_.cols(); ++j) descend(block, each, count, j);
  count_samples(block, count);
}

SPEEDKAF_INLINE void Learner::descend(ObservationBlock& block, const simd::Gains& gains,
                                      Index count, Index output) {
  const Index padded = round_up(size(), simd::kPanelLanes);
  double* const w = block.work->room(padded);
  std::copy_n(weights_.col(output).data(), size(), w);
  std::fill(w + size(), w + padded, 0.0);
  const simd::Loops& loops = simd::loops();
  const bool slides = block.phi.outerStride() == -1 && size() >= kLeastSlidingTaps;
  const auto real_loop = slides ? loops.sliding_descend : loops.descend;
  const Index row = output * parts_;
  (parts_ == 1 ? real_loop : loops.complex_descend)(
      {block.phi.data(), size(), count, block.phi.outerStride()}, gains,
      {block.targets.data() + row, parts_, count, block.targets.outerStride()}, w,
      {block.predictions.data() + row, parts_, count, block.predictions.outerStride()});
  std::copy_n(w, size(), weights_.col(output).data());
}

SPEEDKAF_INLINE void Learner::count_samples(const ObservationBlock& block, Index count) {
  samples_ += std::count_if(block.weights, block.weights + count,
                            [](double weight) { return weight != 0; });
}

SPEEDKAF_INLINE void require_forgetting(double forgetting) {
  if (!(forgetting > 0 && forgetting <= 1)) {
    reject("forgetting must be above 0 and at most 1 (which forgets nothing), not " +
           text(forgetting));
  }
  require_between("forgetting", forgetting, kLeastForgettingFactor, 1);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
