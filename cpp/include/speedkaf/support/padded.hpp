// A matrix laid out for vector loops, which grows without being copied each time.
#pragma once

#include <algorithm>

#include "speedkaf/support/simd.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Column-major, with every column aligned and followed by spare entries up to a whole pack. Spare
/// entries are zero unless the owner writes to them, so loops need no tail.
template <class T>
class Padded {
 public:
  Padded() = default;
  template <class Derived>
  explicit Padded(const Eigen::MatrixBase<Derived>& values) {
    assign(values);
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index stride() const { return storage_.rows(); }
  [[nodiscard]] T* column(Index j) { return storage_.data() + (j * stride()); }
  [[nodiscard]] const T* column(Index j) const { return storage_.data() + (j * stride()); }
  [[nodiscard]] auto view() { return storage_.topLeftCorner(rows_, cols_); }
  [[nodiscard]] auto view() const { return storage_.topLeftCorner(rows_, cols_); }
  T& operator()(Index i, Index j) { return storage_(i, j); }
  T operator()(Index i, Index j) const { return storage_(i, j); }

  /// Keeps the entries that remain; new ones are zero.
  void resize(Index rows, Index cols) {
    if (rows < rows_) storage_.block(rows, 0, rows_ - rows, cols_).setZero();
    if (cols < cols_) storage_.block(0, cols, rows_, cols_ - cols).setZero();
    if (rows > storage_.rows() || cols > storage_.cols()) {
      Index stride = round_up(capacity(storage_.rows(), rows), kPadding);
      // Columns a multiple of 2 KB apart would compete for the same cache sets.
      if (stride != 0 && stride % 256 == 0) stride += kPadding;
      Storage larger(stride, capacity(storage_.cols(), cols));
      std::fill_n(larger.data(), larger.size(), T{0});  // a memset, where Eigen 3.4 loops
      rows_ = std::min(rows_, rows);
      cols_ = std::min(cols_, cols);
      larger.topLeftCorner(rows_, cols_) = view();
      storage_.swap(larger);
    }
    rows_ = rows;
    cols_ = cols;
  }

  template <class Derived>
  void assign(const Eigen::MatrixBase<Derived>& values) {
    resize(values.rows(), values.cols());
    view() = values;
  }

  void append_row(const ConstVector& values) {
    resize(rows_ + 1, values.size());
    view().row(rows_ - 1) = values.transpose();
  }

  void append_column(const ConstVector& values) {
    resize(values.size(), cols_ + 1);
    view().col(cols_ - 1) = values;
  }

  void erase_row(Index i) {
    for (Index j = 0; j < cols_; ++j)
      std::copy(column(j) + i + 1, column(j) + rows_, column(j) + i);
    resize(rows_ - 1, cols_);
  }

  void erase_column(Index j) {
    std::copy(column(j + 1), column(cols_), column(j));
    resize(rows_, cols_ - 1);
  }

 private:
  using Storage = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;

  static Index capacity(Index held, Index needed) {
    return needed <= held ? held : std::max(needed, held + (held / 4));
  }

  Storage storage_;
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
