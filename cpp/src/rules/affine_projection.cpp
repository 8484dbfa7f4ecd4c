#include "affine_projection.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The least ridge, as a share of the largest entry of ΦᵀΦ. Less would be lost to round-off.
constexpr double kAffineLeastRidge = 1e-13;

/// The matrices to allow memory for, backups included: (order × order) ones, and copies of Φ.
constexpr double kAffineSquareCopies = 8;
constexpr double kAffineRowCopies = 2;

}  // namespace

SPEEDKAF_INLINE AffineProjection::AffineProjection(double rate, Index order,
                                                   std::optional<double> epsilon)
    : AffineProjection(Normalization(rate, epsilon), order) {}

SPEEDKAF_INLINE AffineProjection::AffineProjection(const Normalization& normalization, Index order)
    : normalization_(normalization), order_(order) {
  require_at_least("order", order, 1);
  require_memory("an affine projection", order, order, kAffineSquareCopies, "lower the order");
}

SPEEDKAF_INLINE AffineProjection::AffineProjection(const Reader& rule)
    : AffineProjection(Normalization(rule), rule.size("order")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> AffineProjection::clone() const {
  return std::make_unique<AffineProjection>(*this);
}

SPEEDKAF_INLINE RuleSettings AffineProjection::settings() const {
  return {{"rate", setting(normalization_.rate())},
          {"epsilon", setting(normalization_.epsilon())},
          {"order", setting(static_cast<double>(order_))}};
}

SPEEDKAF_INLINE double AffineProjection::update(const Observation& observation) {
  const double weight = observation.clipped_weight();
  for (Index part = 0; part < parts_; ++part) keep(observation, part, std::min(weight, 1.0));
  const double power = normalization_.epsilon() + simd::squared_norm(observation.phi.col(0));
  const double rate = normalization_.rate(std::max(weight, 1.0));
  if (!normalization_.automatic()) {
    const bool damped = project(0, weights_.cols(), rate);
    normalization_.note(power, observation.error.squaredNorm(), damped);
    return weight;
  }
  for (Index j = 0; j < weights_.cols(); ++j) {
    if (normalization_.regularize(observation, power, j, weights_)) project(j, 1, rate);
  }
  return weight;
}

SPEEDKAF_INLINE bool AffineProjection::project(Index first, Index count, double rate) {
  const double ridge = normalization_.epsilon() + (kAffineLeastRidge * gram_.diagonal().maxCoeff());
  eliminate(ridge, first, count);
  // Each pivot is the power that a row adds to the rows before it. A faint pivot amplifies noise as
  // a faint row does in NLMS, so the ridge is raised by the most that any pivot asks for.
  double extra = 0;
  for (Index i = 0; i < slots(); ++i) {
    if (gram_(i, i) == 0) continue;
    const double pivot = factors_(i, i);
    const double divisor =
        normalization_.automatic()
            ? normalization_.regularization(first).divisor(pivot)
            : normalization_.divisor(pivot, errors_.row(i).squaredNorm(), weights_);
    extra = std::max(extra, divisor - pivot);
  }
  if (extra == kInfinity) return true;
  if (extra > 0) eliminate(ridge + extra, first, count);
  for (Index j = first; j < first + count; ++j) {
    auto z = errors_.col(j);
    z.array() /= factors_.diagonal().array();
    for (Index i = slots() - 1; i >= 0; --i) {
      z.head(i) -= z[i] * factors_.col(i).head(i);
      simd::add_scaled(rate * z[i], rows_.col(i), weights_.col(j));
    }
  }
  return extra > 0;
}

SPEEDKAF_INLINE void AffineProjection::keep(const Observation& observation, Index part,
                                            double weight) {
  const Index slot = next_;
  next_ = (next_ + 1) % slots();
  simd::copy(observation.phi.col(part), rows_.col(slot));
  row_weights_[slot] = std::max(weight, 1 / kLargest);
  for (Index j = 0; j < weights_.cols(); ++j)
    targets_(slot, j) = observation.error(part, j) + simd::dot(weights_.col(j), rows_.col(slot));
  measure_slot(slot);
}

SPEEDKAF_INLINE void AffineProjection::measure_slot(Index slot) {
  for (Index i = 0; i < slots(); ++i)
    gram_(i, slot) = gram_(slot, i) = simd::dot(rows_.col(i), rows_.col(slot));
}

SPEEDKAF_INLINE void AffineProjection::eliminate(double ridge, Index first, Index count) {
  for (Index i = 0; i < slots(); ++i) {
    auto u = factors_.col(i).head(i);
    for (Index k = 0; k < i; ++k) u[k] = gram_(k, i) - factors_.col(k).head(k).dot(u.head(k));
    const double explained = (u.array().square() / factors_.diagonal().head(i).array()).sum();
    u.array() /= factors_.diagonal().head(i).array();
    factors_(i, i) = std::max(((gram_(i, i) + ridge) / row_weights_[i]) - explained, ridge);
    for (Index j = first; j < first + count; ++j) {
      errors_(i, j) =
          targets_(i, j) - simd::dot(weights_.col(j), rows_.col(i)) - u.dot(errors_.col(j).head(i));
    }
  }
}

SPEEDKAF_INLINE void AffineProjection::measure_all() {
  gram_.resize(slots(), slots());
  factors_.resize(slots(), slots());
  errors_.resize(slots(), weights_.cols());
  for (Index slot = 0; slot < slots(); ++slot) measure_slot(slot);
}

SPEEDKAF_INLINE void AffineProjection::start_state() {
  require_memory("an affine projection", size(), slots(), kAffineRowCopies, "lower the order");
  normalization_.restart(weights_.cols());
  rows_.setZero(size(), slots());
  targets_.setZero(slots(), weights_.cols());
  row_weights_.setOnes(slots());
  next_ = 0;
  measure_all();
}

SPEEDKAF_INLINE void AffineProjection::move_state(const BasisChange& change, Index kept) {
  change.move(rows_, kept, change.projection);
  measure_all();
}

SPEEDKAF_INLINE void AffineProjection::save_state(const Writer& out) const {
  normalization_.save(out);
  out.matrix("rows", rows_);
  out.matrix("targets", targets_);
  out.matrix("row_weights", row_weights_);
  out.number("next", next_);
}

SPEEDKAF_INLINE void AffineProjection::load_state(const Reader& in) {
  normalization_.load(in, weights_.cols());
  rows_ = in.matrix("rows", size(), slots());
  targets_ = in.matrix("targets", slots(), weights_.cols());
  row_weights_ = in.vector("row_weights", slots());
  next_ = in.size("next", slots() - 1);
  measure_all();
}

SPEEDKAF_INLINE void AffineProjection::exchange_state(LaneCursor& lane) {
  normalization_.exchange(lane);
  lane.copy(rows_);
  lane.copy(targets_);
  lane.copy(row_weights_);
  lane.copy_count(next_, static_cast<double>(slots() - 1));
  if (lane.loading()) measure_all();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
