// A matrix laid out for vector loops, which grows without being copied each time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Allocates on cache lines, whatever flags Eigen is compiled with.
template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheLineAllocator() = default;
  template <class Other>
  CacheLineAllocator(const CacheLineAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kAlignment));
  }
  void deallocate(T* entries, std::size_t /*count*/) { ::operator delete(entries, kAlignment); }
  bool operator==(const CacheLineAllocator& /*other*/) const { return true; }
  bool operator!=(const CacheLineAllocator& /*other*/) const { return false; }
};

/// A column-major matrix whose columns start on cache lines. Each is followed by spare entries up
/// to a whole vector register. Those are zero unless the owner writes to them, so a loop needs no
/// tail.
template <class T>
class Padded {
 public:
  using Dense = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
  using View = Eigen::Map<Dense, 0, Eigen::OuterStride<>>;
  using ConstView = Eigen::Map<const Dense, 0, Eigen::OuterStride<>>;

  Padded() = default;
  template <class Derived>
  explicit Padded(const Eigen::MatrixBase<Derived>& values) {
    assign(values);
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index stride() const { return stride_; }
  [[nodiscard]] T* column(Index j) { return storage_.data() + (j * stride_); }
  [[nodiscard]] const T* column(Index j) const { return storage_.data() + (j * stride_); }
  [[nodiscard]] View view() { return {column(0), rows_, cols_, Eigen::OuterStride<>(stride_)}; }
  [[nodiscard]] ConstView view() const {
    return {column(0), rows_, cols_, Eigen::OuterStride<>(stride_)};
  }
  T& operator()(Index i, Index j) { return column(j)[i]; }
  T operator()(Index i, Index j) const { return column(j)[i]; }

  /// Keeps the entries that remain. New ones are zero.
  void resize(Index rows, Index cols) {
    if (rows != rows_ || cols != cols_) change_shape(rows, cols);
  }

  template <class Derived>
  void assign(const Eigen::MatrixBase<Derived>& values) {
    resize(values.rows(), values.cols());
    if constexpr (Derived::InnerStrideAtCompileTime == 1 && !Derived::IsRowMajor &&
                  (Derived::Flags & Eigen::DirectAccessBit) != 0) {
      // The C library copies with the widest registers that the processor has.
      for (Index j = 0; j < cols_; ++j)
        std::copy_n(values.derived().data() + (j * values.derived().outerStride()), rows_,
                    column(j));
    } else {
      view() = values;
    }
  }

  void append_row(const ConstVector& values) {
    resize(rows_ + 1, values.size());
    for (Index j = 0; j < cols_; ++j) column(j)[rows_ - 1] = values[j];
  }

  void append_column(const ConstVector& values) {
    resize(values.size(), cols_ + 1);
    std::copy_n(values.data(), rows_, column(cols_ - 1));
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
  using Storage = std::vector<T, CacheLineAllocator<T>>;
  static constexpr Index kPadding = 16;  // the floats in the widest register

  /// Growing by a quarter at a time makes the copies cost O(1) for each entry.
  static Index capacity(Index held, Index needed) {
    return needed <= held ? held : std::max(needed, held + (held / 4));
  }

  void change_shape(Index rows, Index cols) {
    for (Index j = rows < rows_ ? 0 : cols; j < cols_; ++j)
      std::fill(column(j) + (j < cols ? rows : 0), column(j) + rows_, T{0});
    if (rows > stride_ || cols > most_cols_) {
      Index stride = round_up(capacity(stride_, rows), kPadding);
      // Columns a multiple of 2 KB apart would compete for the same cache sets.
      if (stride != 0 && stride % 256 == 0) stride += kPadding;
      const Index most_cols = capacity(most_cols_, cols);
      Storage larger(static_cast<std::size_t>(stride * most_cols));
      for (Index j = 0; j < cols_; ++j) std::copy_n(column(j), rows_, larger.data() + (j * stride));
      storage_.swap(larger);
      stride_ = stride;
      most_cols_ = most_cols;
    }
    rows_ = rows;
    cols_ = cols;
  }

  Storage storage_;
  Index rows_ = 0, cols_ = 0;
  Index stride_ = 0, most_cols_ = 0;  // the shape of the storage
};

/// A stride for columns of `rows` doubles: an odd number of cache lines. Columns that are a
/// multiple of a large power of two apart would compete for the same sets of the cache.
inline Index spread_stride(Index rows) {
  constexpr Index kLine = 8;
  return kLine * (((rows + kLine - 1) / kLine) | 1);
}

/// Memory for the temporaries of a hot loop, which starts on a cache line and only ever grows.
template <class T>
class WorkSpace {
 public:
  WorkSpace() = default;
  // It holds no state, so a copy need not pay for its contents.
  WorkSpace(const WorkSpace& /*other*/) {}
  // NOLINTNEXTLINE(cert-oop54-cpp, bugprone-unhandled-self-assignment): nothing is assigned
  WorkSpace& operator=(const WorkSpace& /*other*/) { return *this; }
  ~WorkSpace() = default;

  /// At least `size` entries, of no particular value. They last until a call that asks for more.
  T* room(Index size) {
    // A quarter more keeps a growing model from allocating at every call.
    if (static_cast<Index>(storage_.size()) < size)
      storage_.resize(static_cast<std::size_t>(size + (storage_.empty() ? 0 : size / 4)));
    return storage_.data();
  }

 private:
  std::vector<T, CacheLineAllocator<T>> storage_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
