// A symmetric matrix in little more than half of the memory of a square.
#pragma once

#include <vector>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A symmetric matrix, of which only the square blocks on the diagonal and all entries above them
/// are held; simd::Packed gives the layout. The columns that cross one such block are a *strip*,
/// which is an ordinary dense matrix. Entries beyond the size are zero, so a loop needs no tail.
class PackedSymmetric {
 public:
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double* data() { return entries_.data(); }
  [[nodiscard]] const double* data() const { return entries_.data(); }

  /// Column j, from its top to the end of its diagonal block.
  [[nodiscard]] double* column(Index j);
  [[nodiscard]] const double* column(Index j) const;

  /// The strip that starts at the column `first`, without any columns beyond the size.
  [[nodiscard]] Eigen::Map<Matrix> strip(Index first);

  /// Keeps the entries that remain. New ones are zero. It allocates only for a new largest size.
  void resize(Index size);

  /// Reads the upper triangle of `square`.
  void assign(const ConstMatrix& square);

  /// Writes both triangles of `square`, which must have this size.
  void unpack(MatrixRef square) const;

  /// Copies the upper triangle of each diagonal block to its lower one.
  void mirror_blocks();

 private:
  std::vector<double, CacheLineAllocator<double>> entries_;
  Index size_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
