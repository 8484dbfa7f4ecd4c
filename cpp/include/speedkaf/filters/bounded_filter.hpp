// A growing filter whose steps never wait for an eigen-update.
#pragma once

#include <atomic>
#include <exception>
#include <memory>
#include <utility>

#include "speedkaf/filters/filter.hpp"
#include "speedkaf/support/worker.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// `step` learns on a fixed basis and queues its sample. Another thread screens the queue, updates
/// the eigensystem and moves a copy of the covariance; a later step swaps the result in, at O(m²).
/// When that happens depends on timing, so results do not repeat exactly.
class BoundedFilter final : public Model {
 public:
  BoundedFilter(Eigenmap map, const Rule& rule, FilterSettings settings = {})
      : BoundedFilter(Filter(std::move(map), rule, growing(settings))) {}

  BoundedFilter(const Reader& in, const KernelFunctions& functions)
      : BoundedFilter(Filter(in.section("filter"), functions)) {}

  BoundedFilter(const BoundedFilter&) = delete;
  BoundedFilter& operator=(const BoundedFilter&) = delete;
  ~BoundedFilter() override = default;

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kBoundedFilter; }
  [[nodiscard]] Index input_size() const override { return filter_.input_size(); }
  [[nodiscard]] double single_precision_error() const override {
    return filter_.single_precision_error();
  }

  [[nodiscard]] bool gives_deviations() const override { return filter_.gives_deviations(); }

  /// Waits for the work in hand, screens what is queued, and returns the filter.
  const Filter& settled() {
    if (!detached_) return filter_;
    const FlushSubnormals flush;
    const Uninterrupted whole;
    worker_.stop();
    // The rest of the worker's part is done on this thread.
    while (phase_ != Phase::kIdle || queued_ != 0) {
      exchange(true);
      serve();
    }
    filter_.return_growth(std::move(detached_));
    return filter_;
  }

  Undo checkpoint() override {
    settled();
    return [this, undo = filter_.checkpoint()] {
      settled();
      undo();
      set_shape(filter_.output_size(), 0);
    };
  }

  void reset() override {
    settled();
    failed_ = false;
    filter_.reset();
    set_shape(0, 0);
  }

  void save(const Writer& out) override {
    settled();
    Model::save(out);
    filter_.save(out.section("filter"));
  }

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }
  void begin(Index /*inputs*/, Index /*outputs*/) override {}

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override {
    if (!detached_) detach();
    if (failed_) {
      const std::exception_ptr failure = std::exchange(failure_, nullptr);
      failed_ = false;
      std::rethrow_exception(failure);
    }
    filter_.step(x, y, prediction, weight);
    if (weight > 0 && queued_ < queue_.cols()) queue_.col(queued_++) << x, filter_.last_weight();
    ++steps_;
    exchange(false);
    if (phase_ != Phase::kIdle && !worker_.running()) worker_.start([this] { return serve(); });
  }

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

  static FilterSettings growing(FilterSettings settings) {
    settings.grow = true;
    settings.any_basis = false;
    return settings;
  }

  explicit BoundedFilter(Filter filter)
      : filter_(std::move(filter)), slow_to_move_(filter_.learner().traits().slow_to_move) {
    require(filter_.settings().grow && !filter_.settings().any_basis,
            "background=True needs grow=True");
    require(!filter_.eigenmap()->dictionary().kernel().has_custom_term(),
            "background=True cannot call a custom kernel from its thread; use a built-in kernel");
    set_shape(filter_.output_size(), 0);
  }

  void detach() {
    detached_ = filter_.lend_growth();
    queue_.setZero(input_size() + 1, kQueue);
    batch_.setZero(input_size() + 1, kQueue);
    linear_size_ = filter_.linear_size();
  }

  /// The stepping thread's turn.
  void exchange(bool hurry) {
    switch (phase_.load(std::memory_order_acquire)) {
      case Phase::kIdle:
        if (queued_ == 0) return;
        queue_.swap(batch_);
        batched_ = std::exchange(queued_, 0);
        phase_ = Phase::kScreen;
        return;
      case Phase::kCopy:
        // The covariance misses the steps from here to the swap. Keep them a small share.
        if (!hurry && (steps_ < next_copy_ || !warm_new_basis())) return;
        spare_ = Cloned<Learner>(filter_.learner().clone());
        copied_at_ = steps_;
        phase_ = Phase::kTransfer;
        return;
      case Phase::kSwap:
        if (!hurry && !warm_new_basis()) return;
        warmed_ = 0;
        retired_ = filter_.shared_features();
        filter_.adopt(detached_->shared_features(), change_, spare_);
        next_copy_ = steps_ + (10 * (steps_ - copied_at_));
        phase_ = Phase::kIdle;
        return;
      default:
        return;
    }
  }

  /// The new Ψ is in the other core's cache. Fetching a part of it in each step spreads the wait.
  bool warm_new_basis() {
    constexpr Index kParts = 12;
    constexpr Index kLine = 8;  // doubles
    if (warmed_ == kParts) return true;
    const Padded<double>& psi = detached_->features().coefficients();
    for (Index j = warmed_++; j < psi.cols(); j += kParts) {
      for (Index i = 0; i < psi.rows(); i += kLine) Eigen::internal::prefetch(psi.column(j) + i);
    }
    return false;
  }

  /// The worker's turn, if it is.
  bool serve() {
    const Phase phase = phase_.load(std::memory_order_acquire);
    if (phase == Phase::kScreen) {
      retired_.reset();
      spare_ = {};
      attempt([&] { screen_batch(); });
      const bool due = detached_->due() && attempt([&] { change_ = detached_->commit(); });
      const Phase next = slow_to_move_ ? Phase::kCopy : Phase::kSwap;
      phase_ = due ? next : Phase::kIdle;
    } else if (phase == Phase::kTransfer) {
      spare_->change_basis(change_, linear_size_);
      phase_ = Phase::kSwap;
    }
    return phase == Phase::kScreen || phase == Phase::kTransfer;
  }

  void screen_batch() {
    Growth& growth = *detached_;
    Vector phi(growth.features().size());
    for (Index i = 0; i < batched_; ++i) {
      const auto x = batch_.col(i).head(batch_.rows() - 1);
      const double weight = batch_(batch_.rows() - 1, i);
      if (weight == 0) {
        growth.pass_over(x, scratch_);
        continue;
      }
      growth.features().transform(x, phi, scratch_);
      growth.measure_row(x, scratch_);
      if (const auto admission = growth.screen(x, phi, scratch_)) growth.stage(*admission, phi);
      growth.note_row(Vector(), weight);
    }
  }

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

  Worker worker_;  // last, so that it stops before the rest is destroyed
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
