#include "dense.hpp"

#include <Eigen/Householder>
#include <algorithm>

#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "products.hpp"
#include "underflow.hpp"
#include "updates.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The reflectors that are applied together as one matrix product.
constexpr Index kReflectorBlock = 48;

/// In a matrix scaled to 1, a column with a squared norm below this is far under round-off. It
/// needs no reflector, and computing one could underflow.
constexpr double kNegligibleColumnSquare = 1e-60;

/// Cuppen's method: a tridiagonal matrix is two smaller ones plus a rank-1 term.
// NOLINTNEXTLINE(misc-no-recursion): the depth is log₂ n
Eigenpairs tridiagonal_eigenpairs(Vector diagonal, const Vector& subdiagonal) {
  const Index n = diagonal.size();
  if (n <= 1) return {diagonal, Matrix::Ones(n, n)};
  const Index top = n / 2;
  const double coupling = subdiagonal[top - 1];
  diagonal.segment(top - 1, 2).array() -= coupling;
  const Eigenpairs upper = tridiagonal_eigenpairs(diagonal.head(top), subdiagonal.head(top - 1));
  const Eigenpairs lower =
      tridiagonal_eigenpairs(diagonal.tail(n - top), subdiagonal.tail(n - top - 1));
  poll_interrupt();
  Eigenpairs pairs{Vector(n), Matrix::Zero(n, n)};
  pairs.values << upper.values, lower.values;
  pairs.vectors.topLeftCorner(top, top) = upper.vectors;
  pairs.vectors.bottomRightCorner(n - top, n - top) = lower.vectors;
  const Vector z = pairs.vectors.row(top - 1) + pairs.vectors.row(top);
  update_eigenpairs(pairs, z, SpectralChange::kRankOne, coupling, n);
  return pairs;
}

/// vectors ← H₀H₁⋯ vectors, where Hⱼ = I − τⱼvⱼvⱼᵀ and vⱼ is below the diagonal of column j.
void apply_reflectors(const Matrix& reflectors, const Vector& tau, Matrix& vectors) {
  for (Index end = tau.size(); end > 0; end -= kReflectorBlock) {
    poll_interrupt();
    const Index first = std::max<Index>(0, end - kReflectorBlock);
    const Index rows = reflectors.rows() - first - 1;
    // A block of reflectors is I − WVᵀ.
    const Matrix v =
        reflectors.block(first + 1, first, rows, end - first).triangularView<Eigen::Lower>();
    Matrix w = v;
    for (Index j = 0; j < v.cols(); ++j) {
      w.col(j) -= product(w.leftCols(j), inner_products(v.leftCols(j), v.col(j)));
      w.col(j) *= tau[first + j];
    }
    add_outer_products(w, Matrix(-inner_products(vectors.bottomRows(rows), v)),
                       vectors.bottomRows(rows));
  }
}

}  // namespace

SPEEDKAF_INLINE Eigenpairs dense_eigenpairs(Matrix a, Index count) {
  const Index n = a.rows();
  if (n == 0) return {};
  const FlushSubnormals flush;
  const double scale = std::max(a.cwiseAbs().maxCoeff(), kLeastMatrixScale);
  a /= scale;
  // Householder's reduction, spelled out so that it can be interrupted between columns.
  Vector subdiagonal(n - 1);
  Vector tau(n - 1);
  for (Index j = 0; j + 1 < n; ++j) {
    poll_interrupt();
    const Index rest = n - j - 1;
    auto v = a.col(j).tail(rest);
    if (v.tail(rest - 1).squaredNorm() < kNegligibleColumnSquare) v.tail(rest - 1).setZero();
    v.makeHouseholderInPlace(tau[j], subdiagonal[j]);
    v[0] = 1;
    // A ← HAH = A − vwᵀ − wvᵀ, with p = τAv and w = p − (τ/2)(pᵀv)v
    auto trailing = a.bottomRightCorner(rest, rest);
    Vector w = Vector::Zero(rest);
    simd::loops().add_symmetric_product(simd::in(trailing), v.data(), w.data());
    simd::add_scaled(-tau[j] / 2 * simd::dot(w, v), v, w);
    simd::scale(tau[j], w, w);
    simd::loops().subtract_rank_two(simd::out(trailing), v.data(), w.data());
  }
  Eigenpairs pairs = tridiagonal_eigenpairs(a.diagonal(), subdiagonal);
  pairs.truncate(count);
  pairs.values *= scale;
  apply_reflectors(a, tau, pairs.vectors);
  return pairs;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
