// The latest rows of a stream, kept for choosing settings again.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// A ring buffer of the latest `capacity` rows of a stream, each of `width` numbers. A row of the
/// stream is a column of every matrix here. It takes memory as it fills.
class History {
 public:
  History(Index width, Index capacity);

  [[nodiscard]] Index width() const { return ring_.rows(); }
  [[nodiscard]] Index size() const { return size_; }

  /// The row that came `age` rows before the latest.
  [[nodiscard]] auto back(Index age) const {
    return ring_.col((next_ - 1 - age + capacity_) % capacity_);
  }

  /// Up to `count` rows, oldest first, that end `age` rows before the latest.
  [[nodiscard]] Matrix latest(Index count, Index age = 0) const;

  /// After this, so many rows can be held without allocating.
  void reserve(Index rows);

  /// The place for a new row, which the caller fills. In a full ring it is that of the oldest.
  auto push() {
    if (next_ == ring_.cols()) reserve((2 * next_) + 1);
    const Index place = next_;
    next_ = (next_ + 1) % capacity_;
    size_ = std::min(size_ + 1, capacity_);
    return ring_.col(place);
  }

  /// Pushes each column of `rows`, which is (width × count).
  void append(const ConstMatrix& rows);

  /// Adds `extra` values to the end of each row, as missing.
  void widen(Index extra);

 private:
  Matrix ring_;
  Index capacity_;
  Index size_ = 0;
  Index next_ = 0;  // the column for the next row
};

}  // namespace speedkaf::detail
