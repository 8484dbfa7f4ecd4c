#include "speedkaf/rules/learner_array.hpp"

#include <algorithm>
#include <cstddef>

#include "../simd/dispatch.hpp"
#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The copies of the state to allow memory for: itself, a backup, and the features of a step.
constexpr double kLearnerArrayCopies = 3;

/// A large array does not fit in the cache, and a small group is done before the processor sees
/// that it is read in order. So the start of a later group is asked for early: up to this many
/// numbers, this many groups ahead.
constexpr Index kPrefetchedNumbers = 64, kPrefetchedGroupsAhead = 2;

}  // namespace

SPEEDKAF_INLINE LearnerArray::LearnerArray(const Learner& prototype, Index count)
    : prototype_(prototype.clone()), count_(count) {
  require_at_least("count", count, 1);
  LaneCursor counter;
  prototype_->exchange(counter);
  state_size_ = counter.size();
  require_memory("an array of filters", count, state_size_, kLearnerArrayCopies,
                 "use fewer filters or features");
  states_.resize(static_cast<std::size_t>(groups() * kLanes * state_size_));
  // The spare lanes of the last group hold a learner too, so that their arithmetic is ordinary.
  for (Index i = 0; i < groups() * kLanes; ++i) reset(i);
}

SPEEDKAF_INLINE LearnerArray::LearnerArray(const Reader& in, const Learner& prototype)
    : LearnerArray(prototype, in.matrix("states").cols()) {
  const Matrix& states = in.matrix("states", state_size_);
  Cloned<Learner> spare = prototype_;
  for (Index i = 0; i < count_; ++i) {
    for (Index k = 0; k < state_size_; ++k) lane(i)[k * kLanes] = states(k, i);
    LaneCursor from = LaneCursor::from(lane(i));
    spare->exchange(from);  // which checks the counts
  }
}

SPEEDKAF_INLINE LearnerArray::Work LearnerArray::work() const { return {prototype_, {}}; }

SPEEDKAF_INLINE Cloned<Learner> LearnerArray::at(Index i) const {
  Cloned<Learner> learner = prototype_;
  LaneCursor from = LaneCursor::from(lane(i));
  learner->exchange(from);
  return learner;
}

SPEEDKAF_INLINE void LearnerArray::set(Index i, Learner& learner) {
  LaneCursor to = LaneCursor::to(lane(i));
  learner.exchange(to);
}

SPEEDKAF_INLINE void LearnerArray::predict(Index group, const double* phi, double* out) const {
  const Index m = prototype_->size();
  prefetch(group, prototype_->weights().size());
  const double* weights = lane(group * kLanes);
  for (Index j = 0; j < prototype_->weights().cols(); ++j, weights += m * kLanes) {
    for (Index part = 0; part < prototype_->parts(); ++part, out += kLanes)
      simd::loops().lane_dot(weights, phi + (part * m * kLanes), m, out);
  }
}

SPEEDKAF_INLINE void LearnerArray::deviations(Index group, const double* phi, const Lanes& outside,
                                              double* out, Work& work) const {
  const double* const state = lane(group * kLanes);
  const Lanes variances = outside + prototype_->lane_variances(
                                        state, phi, work.numbers.room(prototype_->size() * kLanes));
  const Index parts = prototype_->parts();
  for (Index j = 0; j < parts * prototype_->weights().cols(); ++j)
    lanes_at(out, j) = (variances * lanes_at(state + prototype_->own_lanes(), j / parts)).sqrt();
}

SPEEDKAF_INLINE std::bitset<kLanes> LearnerArray::learn(Index group, LaneObservations observations,
                                                        Work& work) {
  prefetch(group, state_size_);
  double* const state = lane(group * kLanes);
  // That is also enough for `learn_alone`, which needs two parts of the features, the errors,
  // the targets and the predictions.
  observations.work =
      work.numbers.room((prototype_->size() + prototype_->weights().cols()) * kLanes);
  const Lanes learned = prototype_->learn_lanes(state, observations);
  auto samples = lanes_at(state, prototype_->weights().size());
  std::bitset<kLanes> withdrawn;
  for (Index i = 0; i < kLanes; ++i) {
    if (learned[i] != 0) {
      ++samples[i];
    } else if (observations.weights[i] != 0) {
      withdrawn[i] = learn_alone((group * kLanes) + i, observations, work);
    }
  }
  return withdrawn;
}

SPEEDKAF_INLINE void LearnerArray::save(const Writer& out) const {
  Matrix states(state_size_, count_);
  for (Index i = 0; i < count_; ++i) {
    for (Index k = 0; k < state_size_; ++k) states(k, i) = lane(i)[k * kLanes];
  }
  out.matrix("states", states);
}

SPEEDKAF_INLINE void LearnerArray::prefetch(Index group, Index numbers) const {
  if (group + kPrefetchedGroupsAhead >= groups()) return;
  const double* const later = lane((group + kPrefetchedGroupsAhead) * kLanes);
  for (Index i = 0; i < std::min(numbers, kPrefetchedNumbers); ++i)
    Eigen::internal::prefetch(later + (i * kLanes));
}

SPEEDKAF_INLINE bool LearnerArray::learn_alone(Index i, const LaneObservations& observations,
                                               Work& work) {
  const Index m = prototype_->size();
  const Index parts = prototype_->parts();
  const Index outputs = prototype_->weights().cols();
  const Index own = i % kLanes;
  double* const phi = observations.work;
  double* const errors = phi + (m * parts);
  for (Index k = 0; k < m * parts; ++k) phi[k] = lanes_at(observations.phi, k)[own];
  double* const targets = errors + (outputs * parts);
  double* const kept = targets + (outputs * parts);  // stands in for the prediction
  for (Index k = 0; k < outputs * parts; ++k) {
    errors[k] = lanes_at(observations.errors, k)[own];
    targets[k] = observations.targets == nullptr ? 0 : lanes_at(observations.targets, k)[own];
    kept[k] = 1;
  }
  LaneCursor from = LaneCursor::from(lane(i));
  work.spare->exchange(from);
  work.spare->learn({{phi, m, parts},
                     {errors, parts, outputs},
                     observations.weights[own],
                     0,
                     observations.outside[own],
                     targets,
                     kept});
  set(i, *work.spare);
  return kept[0] == 0;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
