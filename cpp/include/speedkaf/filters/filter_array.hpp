// Many small filters on one feature map, which take their steps together.
#pragma once

#include <memory>

#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/filters/feature_block.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner_array.hpp"
#include "speedkaf/support/samples.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Independent filters with the same fixed map and the same rule: one for each sensor of a fleet,
/// or for each subband of a signal. Each lane of a vector takes one filter, and threads share the
/// filters. Each learns what a Filter of its own would, to round-off.
///
/// A filter has one output, so q is 1, or 2 for a complex one. A target that is NaN is predicted
/// but not learned. Other bad input throws std::invalid_argument, and a filter that runs away
/// throws Diverged. Either leaves every filter unchanged. Reset that filter, or give it NaN.
///
///     FilterArray fleet(std::make_shared<Identity>(8), Rule::tracker(1e-2), 4096);
///     Matrix predictions(1, 4096);
///     fleet.step(samples, targets, predictions);  // (8 × 4096) and (1 × 4096)
class FilterArray {
 public:
  /// `count` filters that have learned nothing. An Identity must be given its size.
  FilterArray(std::shared_ptr<const FeatureMap> features, const Rule& rule, Index count,
              Signal signal = Signal::kReal);
  FilterArray(Eigenmap map, const Rule& rule, Index count, Signal signal = Signal::kReal);

  /// `count` copies of a filter that has one output, and does not grow, skip or clip.
  FilterArray(Filter prototype, Index count);

  /// Reads what `save` wrote. `functions` supplies the kernel's custom terms.
  FilterArray(const Reader& in, const KernelFunctions& functions);

  /// The number of filters.
  [[nodiscard]] Index size() const { return learners_.size(); }
  /// d
  [[nodiscard]] Index input_size() const { return prototype_.input_size(); }
  /// q
  [[nodiscard]] Index output_size() const { return prototype_.output_size(); }
  /// What each filter started as.
  [[nodiscard]] const Filter& prototype() const { return prototype_; }

  /// A copy of filter `i`. Throws std::out_of_range if there is none.
  [[nodiscard]] Filter operator[](Index i) const;

  /// The Filter::weights of each filter, side by side.
  [[nodiscard]] Matrix weights() const;

  /// Gives each filter one sample. `samples` is (d × count), and `targets` and `predictions` are
  /// (q × count). On one thread, it does not allocate after its first call.
  void step(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions);
  void step(const Samples& samples, const Samples& targets, MatrixRef predictions);

  /// T steps, with the same result. Column t · count + i of each argument belongs to filter i at
  /// time t. It takes a copy of the state, so `step` is the cheaper call for T = 1.
  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions);
  void run(const Samples& samples, const Samples& targets, MatrixRef predictions);

  /// Predicts without learning. The arguments are laid out as in `run`, and `deviations` is as in
  /// Model::predict.
  void predict(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations = nullptr);
  void predict(const Samples& samples, MatrixRef predictions, MatrixRef* deviations);

  /// Makes every filter what it started as, or only filter `i`.
  void reset();
  void reset(Index i);

  void save(const Writer& out);

 private:
  /// What one thread needs.
  struct Work {
    FeatureBlock block;
    Scratch scratch;
    LearnerArray::Work learners;
    WorkSpace<double> samples, targets, pending;
  };

  /// Some neighbouring filters at one time. It is a whole number of groups, except at the end.
  struct Batch {
    Index first, count;  ///< the filters
    Index column;        ///< that of the first one in the arguments
    double* pending;     ///< what a prediction leaves for learning; see `pending_size`
  };

  /// The features of one filter's sample, counting both parts of complex ones.
  [[nodiscard]] Index feature_count() const {
    return prototype_.learner().parts() * prototype_.learner().size();
  }

  /// The doubles that a group leaves between predicting and learning: its features, errors,
  /// targets, weights, powers, outside and peaks, each as numbers of kLanes.
  [[nodiscard]] Index pending_size() const;

  [[nodiscard]] Index batch_size() const { return FeatureBlock::size_for(prototype_.features_); }

  /// Calls body(work, first filter, count) on each batch, with as many threads as `steps` steps of
  /// all filters are worth.
  template <class Body>
  void for_each_batch(Index steps, const Body& body);

  void require_filter(Index i) const;

  /// Checks the shapes of a call's arguments, and returns its number of steps.
  [[nodiscard]] Index require_steps(const Samples& samples, const Samples* targets,
                                    const MatrixRef& predictions,
                                    const MatrixRef* deviations = nullptr) const;

  /// Writes a batch's predictions, and leaves its features pending.
  void predict_batch(const Samples& samples, const Batch& batch, MatrixRef predictions,
                     MatrixRef* deviations, Work& work) const;

  /// Adds the errors to what is pending, and throws if a filter has diverged.
  void compare_batch(const Samples& targets, const Batch& batch, const ConstMatrix& predictions,
                     Work& work) const;

  /// Learns from what is pending. It is the only one of the three to change anything.
  void learn_batch(const Batch& batch, MatrixRef predictions, Work& work);

  Filter prototype_;
  LearnerArray learners_;
  Vector peaks_;  // each filter's largest |y| so far

  Work work_{{}, {}, learners_.work(), {}, {}, {}};  // for a call on one thread
  WorkSpace<double> pending_;                        // of all filters, in `step`
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
