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
#include "speedkaf/linalg/eigensystem.hpp"
#include "underflow.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The vectors in a Lanczos block. They share each pass over K, but a wider block needs a larger
/// basis to converge.
constexpr Index kLanczosBlock = 16;
/// A test of convergence costs a dense eigenproblem, so tests are spaced out. The first comes at
/// twice the wanted pairs plus some blocks. Each later one waits for some more blocks, and for the
/// basis to grow by a quarter.
constexpr Index kLanczosBlocksBeforeTest = 4;
constexpr Index kLanczosBlocksBetweenTests = 2;
constexpr Index kLanczosGrowthDivisor = 4;
/// The pairs have converged when each ‖Kv − λv‖ is within this share of ‖K‖, a few hundred ε.
constexpr double kLanczosTolerance = 1e-13;
/// Eigenvalues within this share of each other may be copies of one.
constexpr double kLanczosClusterWidth = 1e-6;
/// Lanczos is tried only if n ≥ 256 + 6 · count. It gives up at n/2 vectors, so with less it would
/// have little room to converge, and the dense solver is quick on a small matrix.
constexpr Index kLanczosLeastRows = 256;
constexpr Index kLanczosRowsPerPair = 6;

/// Gram–Schmidt is repeated until each column keeps this share of its norm in a pass. Two passes
/// are usually enough, and the limit leaves room for columns that must be replaced.
constexpr double kGramSchmidtKeptShare = 0.5;
constexpr int kGramSchmidtPasses = 8;

/// The columns of K that a thread takes at a time. It is a multiple of the groups in `dots`.
constexpr Index kSymmetricProductBlock = 192;
/// The n × n matrices to allow memory for: K, and the work space of the dense solver.
constexpr double kDenseSolverCopies = 7;

/// Block Lanczos finds at most as many copies of an eigenvalue as its block has columns. So a run
/// of that many nearly equal `values`, above the last one wanted, may be missing further copies.
bool may_hide_copies(const Vector& values, Index count) {
  for (Index j = 0; j + kLanczosBlock < count; ++j) {
    const double spread = values[j] - values[j + kLanczosBlock - 1];
    if (values[j] - values[count - 1] > kNegligibleEigenvalue * values[0] &&
        spread < kLanczosClusterWidth * values[j])
      return true;
  }
  return false;
}

}  // namespace

SPEEDKAF_INLINE std::optional<LeadingPairs> block_lanczos(const ConstMatrix& k, Index count) {
  const Index n = k.rows();
  Matrix basis(n, 0);
  Matrix projected;  // basisᵀ K basis, lower triangle
  Matrix block = Matrix::Zero(n, kLanczosBlock);
  Index next_check = (2 * count) + (kLanczosBlocksBeforeTest * kLanczosBlock);
  for (Index size = kLanczosBlock; 2 * size <= n; size += kLanczosBlock) {
    orthonormalize(basis, block);
    basis.conservativeResize(n, size);
    basis.rightCols(kLanczosBlock) = block;
    block = symmetric_product(k, block);
    Matrix coefficients(size, kLanczosBlock);
    narrow_product(basis, block, coefficients);
    projected.conservativeResizeLike(Matrix::Zero(size, size));
    projected.bottomRows(kLanczosBlock) = coefficients.transpose();
    block -= product(basis, coefficients);
    if (size < next_check) continue;
    next_check =
        size + std::max(kLanczosBlocksBetweenTests * kLanczosBlock, size / kLanczosGrowthDivisor);
    Eigenpairs ritz = dense_eigenpairs(projected);
    const double lowest = ritz.values[size - 1];
    ritz.truncate(count);
    // Only the last block leads out of the basis, so it carries every residual.
    const double residual =
        product(block, ritz.vectors.bottomRows(kLanczosBlock)).colwise().norm().maxCoeff();
    if (residual > kLanczosTolerance * std::max(ritz.values[0], -lowest)) continue;
    if (may_hide_copies(ritz.values, count)) break;
    return LeadingPairs{{ritz.values, product(basis, ritz.vectors)}, lowest};
  }
  return std::nullopt;
}

SPEEDKAF_INLINE void orthonormalize(const ConstMatrix& basis, MatrixRef block) {
  // One pass leaves an error in proportion to what it removed, so repeat until little is removed.
  for (int pass = 0; pass < kGramSchmidtPasses; ++pass) {
    const Vector before = block.colwise().norm();
    Matrix overlap(basis.cols(), block.cols());
    narrow_product(basis, block, overlap);
    block -= product(basis, overlap);
    bool settled = true;
    for (Index j = 0; j < block.cols(); ++j) {
      auto column = block.col(j);
      column -= product(block.leftCols(j), inner_products(block.leftCols(j), column));
      settled = settled && column.norm() > kGramSchmidtKeptShare * before[j];
      if (!(column.norm() > (kEpsilon * before[j]) + kNearUnderflowRoot)) {
        column = FixedRandom(((basis.cols() + j) * kGramSchmidtPasses) + pass).vector(block.rows());
      }
      column.normalize();
    }
    if (settled) return;
  }
}

SPEEDKAF_INLINE Matrix symmetric_product(const ConstMatrix& k, const ConstMatrix& b) {
  Matrix result(k.rows(), b.cols());
  const double work = static_cast<double>(k.size()) * static_cast<double>(b.cols());
  for_each_block(k.cols(), kSymmetricProductBlock, threads_for(work),
                 [&](Index first, Index count) {
                   narrow_product(k.middleCols(first, count), b, result.middleRows(first, count));
                 });
  return result;
}

SPEEDKAF_INLINE LeadingPairs leading_eigenpairs(const ConstMatrix& k, Index count) {
  const FlushSubnormals flush;
  if (count <= (k.rows() - kLanczosLeastRows) / kLanczosRowsPerPair) {
    if (auto found = block_lanczos(k, count)) return std::move(*found);
  }
  require_memory("the whole eigensystem of a Gram matrix", k.rows(), k.rows(), kDenseSolverCopies,
                 "set max_centers, or lower n_components and set rank");
  LeadingPairs result{dense_eigenpairs(k), 0};
  if (k.rows() != 0) result.lowest = result.pairs.values[k.rows() - 1];
  result.pairs.truncate(count);
  return result;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
