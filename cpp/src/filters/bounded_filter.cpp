#include "speedkaf/filters/bounded_filter.hpp"

#include <algorithm>
#include <utility>

#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "../support/worker.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// How many samples can wait for the worker. A longer queue loses fewer candidates for centres
/// while the worker is busy, and takes longer to work off.
constexpr Index kCandidateQueueLength = 256;

/// After a swap, the next copy waits this many times as many steps as the covariance has just
/// missed. So it misses at most about a tenth of all samples.
constexpr Count kStepsPerMissedStep = 10;

/// The new Ψ is prefetched over this many steps. More would make each cheaper, and the swap later.
constexpr Index kBasisPrefetchParts = 12;
constexpr Index kDoublesPerCacheLine = 8;

}  // namespace

SPEEDKAF_INLINE BoundedFilter::BoundedFilter(Eigenmap map, const Rule& rule,
                                             FilterSettings settings)
    : BoundedFilter(Filter(std::move(map), rule, growing(settings))) {}

SPEEDKAF_INLINE BoundedFilter::BoundedFilter(const Reader& in, const KernelFunctions& functions)
    : BoundedFilter(Filter(in.section("filter"), functions)) {}

SPEEDKAF_INLINE const Filter& BoundedFilter::settled() {
  if (!detached_) return filter_;
  const FlushSubnormals flush;
  const Uninterrupted whole;
  worker_->stop();
  // The rest of the worker's part is done on this thread.
  while (phase_ != Phase::kIdle || queued_ != 0) {
    exchange(true);
    serve();
  }
  filter_.return_growth(std::move(detached_));
  return filter_;
}

SPEEDKAF_INLINE Undo BoundedFilter::checkpoint() {
  settled();
  return [this, undo = filter_.checkpoint()] {
    settled();
    undo();
    set_shape(filter_.output_size(), 0);
  };
}

SPEEDKAF_INLINE void BoundedFilter::reset() {
  settled();
  failed_ = false;
  filter_.reset();
  set_shape(0, 0);
}

SPEEDKAF_INLINE void BoundedFilter::save(const Writer& out) {
  settled();
  Model::save(out);
  filter_.save(out.section("filter"));
}

SPEEDKAF_INLINE void BoundedFilter::learn(const ConstVector& x, const ConstVector& y, double weight,
                                          VectorRef prediction) {
  if (!detached_) detach();
  if (failed_) {
    const std::exception_ptr failure = std::exchange(failure_, nullptr);
    failed_ = false;
    std::rethrow_exception(failure);
  }
  filter_.step(x, y, prediction, weight);
  if (weight > 0 && queued_ < queue_.cols())
    queue_.col(queued_++) << filter_.last_row(x), filter_.last_weight();
  ++steps_;
  exchange(false);
  if (phase_ != Phase::kIdle && !worker_->running()) worker_->start([this] { return serve(); });
}

SPEEDKAF_INLINE FilterSettings BoundedFilter::growing(FilterSettings settings) {
  settings.grow = true;
  settings.any_basis = false;
  return settings;
}

SPEEDKAF_INLINE BoundedFilter::BoundedFilter(Filter filter)
    : filter_(std::move(filter)),
      slow_to_move_(filter_.learner().traits().slow_to_move),
      worker_(std::make_unique<Worker>()) {
  require(filter_.settings().grow && !filter_.settings().any_basis,
          "background=True needs grow=True");
  require(!filter_.eigenmap()->dictionary().kernel().has_custom_term(),
          "background=True cannot call a custom kernel from its thread; use a built-in kernel");
  set_shape(filter_.output_size(), 0);
}

SPEEDKAF_INLINE void BoundedFilter::detach() {
  detached_ = filter_.lend_growth();
  const Index width = input_size() * std::max<Index>(filter_.settings().taps, 1);
  queue_.setZero(width + 1, kCandidateQueueLength);
  batch_.setZero(width + 1, kCandidateQueueLength);
  linear_size_ = filter_.linear_size();
}

SPEEDKAF_INLINE void BoundedFilter::exchange(bool hurry) {
  switch (phase_.load(std::memory_order_acquire)) {
    case Phase::kIdle:
      if (queued_ == 0) return;
      queue_.swap(batch_);
      batched_ = std::exchange(queued_, 0);
      phase_ = Phase::kAdmit;
      return;
    case Phase::kCopy:
      // The covariance misses the steps from here to the swap. Keep them a small share.
      if (!hurry && (steps_ < next_copy_ || !prefetch_new_basis())) return;
      spare_ = Cloned<Learner>(filter_.learner().clone());
      copied_at_ = steps_;
      phase_ = Phase::kTransfer;
      return;
    case Phase::kSwap:
      if (!hurry && !prefetch_new_basis()) return;
      prefetched_ = 0;
      retired_ = filter_.shared_features();
      filter_.adopt(detached_->shared_features(), change_, spare_);
      next_copy_ = steps_ + (kStepsPerMissedStep * (steps_ - copied_at_));
      phase_ = Phase::kIdle;
      return;
    default:
      return;
  }
}

SPEEDKAF_INLINE bool BoundedFilter::prefetch_new_basis() {
  if (prefetched_ == kBasisPrefetchParts) return true;
  const Padded<double>& psi = detached_->features().coefficients();
  for (Index j = prefetched_++; j < psi.cols(); j += kBasisPrefetchParts) {
    for (Index i = 0; i < psi.rows(); i += kDoublesPerCacheLine)
      Eigen::internal::prefetch(psi.column(j) + i);
  }
  return false;
}

SPEEDKAF_INLINE bool BoundedFilter::serve() {
  const Phase phase = phase_.load(std::memory_order_acquire);
  if (phase == Phase::kAdmit) {
    retired_.reset();
    spare_ = {};
    attempt([&] { admit_batch(); });
    const bool due = detached_->due() && attempt([&] { change_ = detached_->commit(); });
    const Phase next = slow_to_move_ ? Phase::kCopy : Phase::kSwap;
    phase_ = due ? next : Phase::kIdle;
  } else if (phase == Phase::kTransfer) {
    spare_->change_basis(change_, linear_size_);
    phase_ = Phase::kSwap;
  }
  return phase == Phase::kAdmit || phase == Phase::kTransfer;
}

SPEEDKAF_INLINE void BoundedFilter::admit_batch() {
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
    if (const auto admission = growth.consider(x, phi, scratch_)) growth.stage(*admission, phi);
    growth.note_row(Vector(), weight);
  }
}

SPEEDKAF_INLINE BoundedFilter::~BoundedFilter() = default;

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
