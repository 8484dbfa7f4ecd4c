// A growing filter whose steps never wait for an eigen-update.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/filters/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/rule.hpp"
#include "speedkaf/support/cloned.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

class Worker;

/// A growing Filter with a bounded time for each step: Python's `background=True`.
///
/// `step` learns on a fixed basis, and queues its sample. A worker thread picks centres from the
/// queue, updates the eigensystem, and moves a copy of the covariance to the new basis. A later
/// step swaps the result in, at O(m²). When that happens depends on timing, so results do not
/// repeat exactly.
///
/// The weights learn from every sample, but the covariance misses those between the copy and the
/// swap. A sample that finds the queue full cannot become a centre. An error on the worker's thread
/// is thrown by a later `step`.
class BoundedFilter final : public Model {
 public:
  /// The arguments are those of Filter, but the map always grows. Its kernel may have no custom
  /// term.
  BoundedFilter(Eigenmap map, const Rule& rule, FilterSettings settings = {});

  /// Reads what `save` wrote.
  BoundedFilter(const Reader& in, const KernelFunctions& functions);

  BoundedFilter(const BoundedFilter&) = delete;
  BoundedFilter& operator=(const BoundedFilter&) = delete;
  ~BoundedFilter() override;

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kBoundedFilter; }
  [[nodiscard]] Index input_size() const override { return filter_.input_size(); }
  [[nodiscard]] double single_precision_error() const override {
    return filter_.single_precision_error();
  }

  [[nodiscard]] bool gives_deviations() const override { return filter_.gives_deviations(); }

  /// Waits for the worker, offers the queued samples as centres, and returns the up-to-date filter.
  /// `checkpoint`, `reset`, `run` and `save` wait in the same way.
  const Filter& settled();

  Undo checkpoint() override;

  void reset() override;

  void save(const Writer& out) override;

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }
  [[nodiscard]] bool has_memory() const override { return filter_.settings().taps > 1; }
  void begin(Index /*inputs*/, Index /*outputs*/) override {}

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  /// A batch has no deadline, so the map grows on the calling thread.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets, const ConstVector& weights,
                 MatrixRef predictions) override {
    filter_.run(samples, targets, predictions, weights);
  }

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override {
    filter_.predict(samples, predictions, deviations);
  }

  [[nodiscard]] Matrix gradients(const ConstVector& x) override {
    return filter_.jacobian(x).transpose();
  }

 private:
  /// Whose turn it is. Each thread touches the shared members only on its own turn.
  enum class Phase : std::uint8_t {
    kIdle,      // the stepping thread's: it hands over the queue
    kAdmit,     // the worker's: it admits centres and finds the change of basis
    kCopy,      // the stepping thread's: it copies the learner
    kTransfer,  // the worker's: it moves the copy's covariance
    kSwap,      // the stepping thread's: it moves the weights, and takes the basis and covariance
  };

  static FilterSettings growing(FilterSettings settings);

  explicit BoundedFilter(Filter filter);

  /// Takes the growing map from the filter, so that the worker can change it.
  void detach();

  /// Does the stepping thread's part of the present phase. With `hurry` it puts nothing off.
  void exchange(bool hurry);

  /// The new Ψ is in the other core's cache. Each call prefetches one part of it, which spreads the
  /// wait over several steps. Returns true once all parts have been fetched.
  bool prefetch_new_basis();

  /// Does the worker's part of the present phase. Returns whether there was any.
  bool serve();

  /// Offers each sample of `batch_` as a centre.
  void admit_batch();

  /// Returns whether `work` succeeded. A later step reports a failure.
  template <class Work>
  bool attempt(const Work& work) {
    try {
      work();
      return true;
    } catch (const std::exception&) {
      if (failed_) return false;
      failure_ = std::current_exception();
    }
    failed_ = true;
    return false;
  }

  // Only the stepping thread uses these.
  Filter filter_;
  bool slow_to_move_;  // the rule has a covariance for the worker to move
  Matrix queue_;       // each column is a sample, and then its weight
  Index queued_ = 0;
  Count steps_ = 0;
  Count copied_at_ = 0;   // the step at which the learner was last copied
  Count next_copy_ = 0;   // the earliest step for the next copy
  Index prefetched_ = 0;  // parts of the new Ψ

  // The threads share these, and `phase_` says which may touch them.
  std::atomic<Phase> phase_{Phase::kIdle};
  Cloned<Growth> detached_;
  Matrix batch_;  // the queue that was last handed over
  Index batched_ = 0;
  Index linear_size_ = 0;
  BasisChange change_;
  Cloned<Learner> spare_;                      // the copy of the learner
  std::shared_ptr<const FeatureMap> retired_;  // the old basis, for the worker to free
  Scratch scratch_;
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;

  std::unique_ptr<Worker> worker_;  // last, so that it stops before the rest is destroyed
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
