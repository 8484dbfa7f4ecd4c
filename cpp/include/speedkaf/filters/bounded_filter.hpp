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

/// `step` learns on a fixed basis and queues its sample. Another thread screens the queue, updates
/// the eigensystem and moves a copy of the covariance; a later step swaps the result in, at O(m²).
/// When that happens depends on timing, so results do not repeat exactly.
class BoundedFilter final : public Model {
 public:
  BoundedFilter(Eigenmap map, const Rule& rule, FilterSettings settings = {});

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

  /// Waits for the work in hand, screens what is queued, and returns the filter.
  const Filter& settled();

  Undo checkpoint() override;

  void reset() override;

  void save(const Writer& out) override;

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }
  void begin(Index /*inputs*/, Index /*outputs*/) override {}

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  /// A batch has no deadline, so it grows in step.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets, const ConstVector& weights,
                 MatrixRef predictions) override {
    filter_.run(samples, targets, predictions, weights);
  }

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override {
    filter_.predict(samples, predictions, deviations);
  }

 private:
  /// Whose turn it is. Each thread touches the shared members only on its own turn.
  enum class Phase : std::uint8_t {
    kIdle,      // the stepping thread's: it hands over the queue
    kScreen,    // the worker's: it admits centres and finds the change of basis
    kCopy,      // the stepping thread's: it copies the learner
    kTransfer,  // the worker's: it moves the copy's covariance
    kSwap,      // the stepping thread's: it moves the weights, and takes the basis and covariance
  };

  static constexpr Index kQueue = 256;

  static FilterSettings growing(FilterSettings settings);

  explicit BoundedFilter(Filter filter);

  void detach();

  /// The stepping thread's turn.
  void exchange(bool hurry);

  /// The new Ψ is in the other core's cache. Fetching a part of it in each step spreads the wait.
  bool warm_new_basis();

  /// The worker's turn, if it is.
  bool serve();

  void screen_batch();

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

  Filter filter_;
  bool slow_to_move_;
  Matrix queue_;  // each column is a sample, and then its weight
  Index queued_ = 0;
  Count steps_ = 0;
  Count copied_at_ = 0;
  Count next_copy_ = 0;
  Index warmed_ = 0;

  std::atomic<Phase> phase_{Phase::kIdle};
  Cloned<Growth> detached_;
  Matrix batch_;
  Index batched_ = 0;
  Index linear_size_ = 0;
  BasisChange change_;
  Cloned<Learner> spare_;
  std::shared_ptr<const FeatureMap> retired_;  // freed by the worker
  Scratch scratch_;
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;

  std::unique_ptr<Worker> worker_;  // last, so that it stops before the rest is destroyed
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
