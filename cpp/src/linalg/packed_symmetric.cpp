#include "speedkaf/linalg/packed_symmetric.hpp"

#include <algorithm>
#include <cstddef>

#include "../simd/loops.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE double* PackedSymmetric::column(Index j) { return data() + simd::packed_start(j); }

SPEEDKAF_INLINE const double* PackedSymmetric::column(Index j) const {
  return data() + simd::packed_start(j);
}

SPEEDKAF_INLINE Eigen::Map<Matrix> PackedSymmetric::strip(Index first) {
  return {column(first), simd::packed_height(first), std::min(simd::kDiagonalBlock, size_ - first)};
}

SPEEDKAF_INLINE void PackedSymmetric::resize(Index size) {
  // A smaller size leaves entries in the last diagonal block that remains, and in all later strips.
  for (Index j = size - (size % simd::kDiagonalBlock); size < size_ && j < size_; ++j)
    std::fill(column(j) + (j < size ? size : 0), column(j) + simd::packed_height(j), 0.0);
  const auto needed =
      static_cast<std::size_t>(simd::packed_start(round_up(size, simd::kDiagonalBlock)));
  if (needed > entries_.size()) {
    entries_.reserve(needed);  // no more than that; a copy for each new strip is O(size) a column
    entries_.resize(needed);
  }
  size_ = size;
}

SPEEDKAF_INLINE void PackedSymmetric::assign(const ConstMatrix& square) {
  resize(square.cols());
  for (Index j = 0; j < size_; ++j) std::copy_n(square.col(j).data(), j + 1, column(j));
  mirror_blocks();
}

SPEEDKAF_INLINE void PackedSymmetric::unpack(MatrixRef square) const {
  for (Index j = 0; j < size_; ++j) {
    const double* const entries = column(j);
    for (Index i = 0; i <= j; ++i) square(i, j) = square(j, i) = entries[i];
  }
}

SPEEDKAF_INLINE void PackedSymmetric::mirror_blocks() {
  for (Index j = 0; j < size_; ++j) {
    for (Index i = j - (j % simd::kDiagonalBlock); i < j; ++i) column(i)[j] = column(j)[i];
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
