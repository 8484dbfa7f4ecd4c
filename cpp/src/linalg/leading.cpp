#include "leading.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "../support/machine.hpp"
#include "../support/parallel.hpp"
#include "../support/random.hpp"
#include "../support/subnormals.hpp"
#include "dense.hpp"
#include "products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

constexpr Index kLanczosBlock = 16;

/// A block finds at most as many copies of an eigenvalue as it has columns, so a run of that many
/// may hide more.
bool may_hide_copies(const Vector& values, Index count) {
  for (Index j = 0; j + kLanczosBlock < count; ++j) {
    const double spread = values[j] - values[j + kLanczosBlock - 1];
    if (values[j] - values[count - 1] > 1e-12 * values[0] && spread < 1e-6 * values[j]) return true;
  }
  return false;
}

}  // namespace

SPEEDKAF_INLINE std::optional<LeadingPairs> block_lanczos(const ConstMatrix& k, Index count) {
  constexpr Index kBlock = kLanczosBlock;
  const Index n = k.rows();
  Matrix basis(n, 0);
  Matrix projected;  // basisᵀ K basis, lower triangle
  Matrix block = Matrix::Zero(n, kBlock);
  Index next_check = (2 * count) + (4 * kBlock);
  for (Index size = kBlock; 2 * size <= n; size += kBlock) {
    orthonormalize(basis, block);
    basis.conservativeResize(n, size);
    basis.rightCols(kBlock) = block;
    block = symmetric_product(k, block);
    Matrix coefficients(size, kBlock);
    narrow_product(basis, block, coefficients);
    projected.conservativeResizeLike(Matrix::Zero(size, size));
    projected.bottomRows(kBlock) = coefficients.transpose();
    block -= product(basis, coefficients);
    if (size < next_check) continue;
    next_check = size + std::max(2 * kBlock, size / 4);
    Eigenpairs ritz = dense_eigenpairs(projected);
    const double lowest = ritz.values[size - 1];
    ritz.truncate(count);
    // Only the last block leads out of the basis, so it carries every residual.
    const double residual =
        product(block, ritz.vectors.bottomRows(kBlock)).colwise().norm().maxCoeff();
    if (residual > 1e-13 * std::max(ritz.values[0], -lowest)) continue;
    if (may_hide_copies(ritz.values, count)) break;
    return LeadingPairs{{ritz.values, product(basis, ritz.vectors)}, lowest};
  }
  return std::nullopt;
}

SPEEDKAF_INLINE void orthonormalize(const ConstMatrix& basis, MatrixRef block) {
  // One pass leaves an error in proportion to what it removed, so repeat until little is removed.
  for (int pass = 0; pass < 8; ++pass) {
    const Vector before = block.colwise().norm();
    Matrix overlap(basis.cols(), block.cols());
    narrow_product(basis, block, overlap);
    block -= product(basis, overlap);
    bool settled = true;
    for (Index j = 0; j < block.cols(); ++j) {
      auto column = block.col(j);
      column -= product(block.leftCols(j), inner_products(block.leftCols(j), column));
      settled = settled && column.norm() > 0.5 * before[j];
      if (!(column.norm() > (kEpsilon * before[j]) + 1e-140)) {
        column = FixedRandom(((basis.cols() + j) * 8) + pass).vector(block.rows());
      }
      column.normalize();
    }
    if (settled) return;
  }
}

SPEEDKAF_INLINE Matrix symmetric_product(const ConstMatrix& k, const ConstMatrix& b) {
  Matrix result(k.rows(), b.cols());
  const double work = static_cast<double>(k.size()) * static_cast<double>(b.cols());
  for_each_block(k.cols(), 192, threads_for(work), [&](Index first, Index count) {
    narrow_product(k.middleCols(first, count), b, result.middleRows(first, count));
  });
  return result;
}

SPEEDKAF_INLINE LeadingPairs leading_eigenpairs(const ConstMatrix& k, Index count) {
  const FlushSubnormals flush;
  if (count <= (k.rows() - 256) / 6) {
    if (auto found = block_lanczos(k, count)) return std::move(*found);
  }
  require_memory("the whole eigensystem of a Gram matrix", k.rows(), k.rows(), 7,
                 "set max_centers, or lower n_components and set rank");
  LeadingPairs result{dense_eigenpairs(k), 0};
  if (k.rows() != 0) result.lowest = result.pairs.values[k.rows() - 1];
  result.pairs.truncate(count);
  return result;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
