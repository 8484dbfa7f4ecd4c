#include "speedkaf/features/budget.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void Budget::visit(Index i) {
  ++now_;
  if (i < 0) return;
  const double absence = now_ - last_visits_[i];
  longest_absence_ = std::max(longest_absence_, absence);
  longest_absences_[i] = std::max(longest_absences_[i], absence);
  last_visits_[i] = now_;
  // A busy centre has a record of its own, which shows sooner that a long calm has ended.
  if (++visits_[i] >= kVisitsForRecord)
    deadlines_[i] = now_ + (20 * capacity_) + (4 * longest_absences_[i]);
}

SPEEDKAF_INLINE Budget::Offer Budget::offer() const {
  Index stalest = 0;
  if (now_ - simd::least(last_visits_) > (2 * capacity_) + (3 * longest_absence_)) {
    last_visits_.minCoeff(&stalest);
  } else if (simd::least(deadlines_) < now_) {
    deadlines_.minCoeff(&stalest);
  } else {
    return {redundant_, kVolumeGain * least_own_residual_, false};
  }
  return {stalest, least_own_residual_ / kVolumeGain, true};
}

SPEEDKAF_INLINE void Budget::add() {
  append(deadlines_, kLargest);
  append(last_visits_, now_);
  append(longest_absences_, 0);
  append(visits_, 0);
}

SPEEDKAF_INLINE void Budget::remove(Index i) {
  for (Vector* record : {&deadlines_, &last_visits_, &longest_absences_, &visits_})
    erase(*record, i);
}

SPEEDKAF_INLINE void Budget::rate(const Vector& own_residuals) {
  least_own_residual_ = own_residuals.minCoeff(&redundant_);
}

SPEEDKAF_INLINE void Budget::save(const Writer& out) const {
  out.matrix("deadlines", deadlines_);
  out.matrix("last_visits", last_visits_);
  out.matrix("longest_absences", longest_absences_);
  out.matrix("visits", visits_);
  out.number("now", now_);
  out.number("longest_absence", longest_absence_);
}

SPEEDKAF_INLINE Budget Budget::load(const Reader& in, Index capacity, Index size) {
  Budget budget(capacity);
  budget.deadlines_ = in.vector("deadlines", size);
  budget.last_visits_ = in.vector("last_visits", size);
  budget.longest_absences_ = in.vector("longest_absences", size);
  budget.visits_ = in.vector("visits", size);
  budget.now_ = in.number("now");
  budget.longest_absence_ = in.number("longest_absence");
  return budget;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
