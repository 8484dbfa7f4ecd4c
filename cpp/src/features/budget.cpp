#include "speedkaf/features/budget.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A newcomer needs this many times the residual of the most redundant centre, so that two near
/// equals do not keep swapping. To replace a stale centre, the inverse of this factor is enough.
constexpr double kSwapVolumeGain = 4;

/// Any centre is stale after 2 · capacity + 3 · (the longest absence of any centre) samples. The
/// first term is a grace period, since visits shared evenly come `capacity` samples apart. Larger
/// factors keep rare regions for longer, and follow drift later.
constexpr double kStaleCapacities = 2;
constexpr double kStaleAbsences = 3;

/// A centre with this many visits is also judged by its own longest absence. One centre's record is
/// weaker evidence than that of all, so its factors are larger.
constexpr double kVisitsForOwnRecord = 16;
constexpr double kOwnStaleCapacities = 20;
constexpr double kOwnStaleAbsences = 4;

/// What a swap for volume leaves of the record absence. One swap matters little, and seven halve
/// it.
constexpr double kAbsenceKeptAfterSwap = 0.9;

}  // namespace

SPEEDKAF_INLINE void Budget::visit(Index i) {
  ++now_;
  if (i < 0) return;
  const double absence = now_ - last_visits_[i];
  longest_absence_ = std::max(longest_absence_, absence);
  longest_absences_[i] = std::max(longest_absences_[i], absence);
  last_visits_[i] = now_;
  // One long absence elsewhere would shield every centre. A busy centre's own record shows sooner
  // that the stream has left it.
  if (++visits_[i] >= kVisitsForOwnRecord)
    deadlines_[i] =
        now_ + (kOwnStaleCapacities * capacity_) + (kOwnStaleAbsences * longest_absences_[i]);
}

SPEEDKAF_INLINE Budget::Offer Budget::offer() const {
  Index stalest = 0;
  if (now_ - simd::least(last_visits_) >
      (kStaleCapacities * capacity_) + (kStaleAbsences * longest_absence_)) {
    last_visits_.minCoeff(&stalest);
  } else if (simd::least(deadlines_) < now_) {
    deadlines_.minCoeff(&stalest);
  } else {
    return {redundant_, kSwapVolumeGain * least_own_residual_, false};
  }
  return {stalest, least_own_residual_ / kSwapVolumeGain, true};
}

SPEEDKAF_INLINE void Budget::accept(const Offer& offer) {
  longest_absence_ *= offer.stale ? 1 : kAbsenceKeptAfterSwap;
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
