#include "history.hpp"

#include "speedkaf/support/errors.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE History::History(Index width, Index capacity)
    : ring_(width, 0), capacity_(capacity) {
  require_at_least("the width of a history", width, 1);
  require_at_least("the length of a history", capacity, 1);
}

SPEEDKAF_INLINE Matrix History::latest(Index count, Index age) const {
  Matrix rows(width(), std::clamp<Index>(size_ - age, 0, count));
  for (Index i = 0; i < rows.cols(); ++i) rows.col(i) = back(age + rows.cols() - 1 - i);
  return rows;
}

SPEEDKAF_INLINE void History::reserve(Index rows) {
  // The new columns are left unwritten, so the system gives them memory only as they fill.
  if (std::min(rows, capacity_) > ring_.cols())
    ring_.conservativeResize(width(), std::min(rows, capacity_));
}

SPEEDKAF_INLINE void History::append(const ConstMatrix& rows) {
  require(rows.rows() == width(), "the rows do not have the width of the history");
  for (Index i = std::max<Index>(0, rows.cols() - capacity_); i < rows.cols(); ++i)
    push() = rows.col(i);
}

SPEEDKAF_INLINE void History::widen(Index extra) {
  require_at_least("the number of new columns", extra, 0);
  ring_.conservativeResize(width() + extra, ring_.cols());
  ring_.bottomRows(extra).setConstant(kMissing);
}

}  // namespace speedkaf::detail
