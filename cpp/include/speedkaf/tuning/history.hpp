// The latest rows of a stream, kept for choosing settings again.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A ring with a column per row of the stream. It takes memory as it fills.
class History {
 public:
  History(Index width, Index capacity) : ring_(width, 0), capacity_(capacity) {
    require_at_least("the width of a history", width, 1);
    require_at_least("the length of a history", capacity, 1);
  }

  [[nodiscard]] Index width() const { return ring_.rows(); }
  [[nodiscard]] Index size() const { return size_; }

  /// The row that came `age` rows before the latest.
  [[nodiscard]] auto back(Index age) const {
    return ring_.col((next_ - 1 - age + capacity_) % capacity_);
  }

  /// Up to `count` rows, oldest first, that end `age` rows before the latest.
  [[nodiscard]] Matrix latest(Index count, Index age = 0) const {
    Matrix rows(width(), std::clamp<Index>(size_ - age, 0, count));
    for (Index i = 0; i < rows.cols(); ++i) rows.col(i) = back(age + rows.cols() - 1 - i);
    return rows;
  }

  /// After this, so many rows can be held without allocating.
  void reserve(Index rows) {
    const Index before = ring_.cols();
    if (std::min(rows, capacity_) <= before) return;
    ring_.conservativeResize(width(), std::min(rows, capacity_));
    ring_.rightCols(ring_.cols() - before).setZero();
  }

  /// The place for a new row, which the caller fills.
  auto push() {
    if (next_ == ring_.cols()) reserve((2 * next_) + 1);
    const Index place = next_;
    next_ = (next_ + 1) % capacity_;
    size_ = std::min(size_ + 1, capacity_);
    return ring_.col(place);
  }

  void append(const ConstMatrix& rows) {
    require(rows.rows() == width(), "the rows do not have the width of the history");
    for (Index i = std::max<Index>(0, rows.cols() - capacity_); i < rows.cols(); ++i)
      push() = rows.col(i);
  }

  /// Adds `extra` values to the end of each row, as missing.
  void widen(Index extra) {
    require_at_least("the number of new columns", extra, 0);
    ring_.conservativeResize(width() + extra, ring_.cols());
    ring_.bottomRows(extra).setConstant(kMissing);
  }

 private:
  Matrix ring_;
  Index capacity_;
  Index size_ = 0, next_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
