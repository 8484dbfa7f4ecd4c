// Many learners of one rule, with their state interleaved so that a vector updates several at once.
#pragma once

#include <bitset>
#include <vector>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/lanes.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/support/cloned.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Independent learners with the same settings and shapes, in groups of kLanes; see lanes.hpp.
///
/// A group takes its rule's plain formula in all lanes at once. A learner that needs more, such as
/// a guard against wind-up, is copied out of its lane for that one step. So is each learner of a
/// rule that has no form for lanes. Threads may work on different groups, each with its own Work.
class LearnerArray {
 public:
  /// What one thread needs.
  struct Work {
    Cloned<Learner> spare;
    WorkSpace<double> numbers;
  };

  /// `count` copies of a `prototype` that has been started.
  LearnerArray(const Learner& prototype, Index count);

  /// Reads what `save` wrote for such an array.
  LearnerArray(const Reader& in, const Learner& prototype);

  [[nodiscard]] Index size() const { return count_; }
  [[nodiscard]] Index groups() const { return (count_ + kLanes - 1) / kLanes; }
  /// The numbers in the state of a learner, which is also about the cost of its step.
  [[nodiscard]] Index state_size() const { return state_size_; }

  /// Work space with which `learn` does not allocate.
  [[nodiscard]] Work work() const;

  /// A copy of learner `i`.
  [[nodiscard]] Cloned<Learner> at(Index i) const;

  /// Gives learner `i` the state of `learner`, which must have the prototype's rule and shapes.
  void set(Index i, Learner& learner);

  /// Makes learner `i` the prototype again.
  void reset(Index i) { set(i, *prototype_); }

  /// Column `output` of learner i's W.
  [[nodiscard]] auto weights(Index i, Index output = 0) const {
    const Index m = prototype_->size();
    return Eigen::Map<const Vector, 0, Eigen::InnerStride<kLanes>>(lane(i) + (output * m * kLanes),
                                                                   m);
  }

  /// How many samples learner `i` has learned.
  [[nodiscard]] double samples(Index i) const {
    return lane(i)[prototype_->weights().size() * kLanes];
  }

  /// out ← Wᵀφ for a group: a number for each part of each output. `phi` is as in LaneObservations.
  void predict(Index group, const double* phi, double* out) const;

  /// The deviation of each of those predictions' errors. The rule must have a variance.
  void deviations(Index group, const double* phi, const Lanes& outside, double* out,
                  Work& work) const;

  /// One step of each learner in the group that has a weight. It sets `observations.work`. Returns
  /// the lanes whose rule has withdrawn its prediction; see Observation::prediction.
  std::bitset<kLanes> learn(Index group, LaneObservations observations, Work& work);

  void save(const Writer& out) const;

 private:
  [[nodiscard]] Index offset(Index i) const {
    return (i / kLanes * kLanes * state_size_) + (i % kLanes);
  }
  [[nodiscard]] const double* lane(Index i) const { return states_.data() + offset(i); }
  [[nodiscard]] double* lane(Index i) { return states_.data() + offset(i); }

  /// Asks the processor for the first `numbers` of a group that follows this one.
  void prefetch(Index group, Index numbers) const;

  /// The step of learner `i`, by Learner::learn. Returns whether it withdrew its prediction.
  bool learn_alone(Index i, const LaneObservations& observations, Work& work);

  Cloned<Learner> prototype_;
  Index count_;
  Index state_size_ = 0;
  std::vector<double, CacheLineAllocator<double>> states_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
