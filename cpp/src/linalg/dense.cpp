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

/// H₀H₁⋯ = I − WVᵀ, for the reflectors Hⱼ = I − τⱼvⱼvⱼᵀ (Bischof and Van Loan, 1987).
struct ReflectorBlock {
  Matrix v, w;

  /// The vectors are in the lower triangle of `reflectors`.
  ReflectorBlock(const ConstMatrix& reflectors, const ConstVector& tau)
      : v(reflectors.triangularView<Eigen::Lower>()), w(v) {
    for (Index j = 0; j < v.cols(); ++j) {
      w.col(j) -= product(w.leftCols(j), inner_products(v.leftCols(j), v.col(j)));
      w.col(j) *= tau[j];
    }
  }

  void apply(MatrixRef x) const { add_outer_products(w, Matrix(-inner_products(x, v)), x); }
  void undo(MatrixRef x) const { add_outer_products(v, Matrix(-inner_products(x, w)), x); }
};

/// vectors ← H₀H₁⋯ vectors, where vⱼ is column j of `reflectors`, from the diagonal down.
void apply_reflectors(const ConstMatrix& reflectors, const Vector& tau, MatrixRef vectors) {
  for (Index end = tau.size(); end > 0; end -= kReflectorBlock) {
    poll_interrupt();
    const Index first = std::max<Index>(0, end - kReflectorBlock);
    const Index rows = reflectors.rows() - first;
    ReflectorBlock(reflectors.block(first, first, rows, end - first),
                   tau.segment(first, end - first))
        .apply(vectors.bottomRows(rows));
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
  if (n > 1) apply_reflectors(a.bottomRows(n - 1), tau, pairs.vectors.bottomRows(n - 1));
  return pairs;
}

SPEEDKAF_INLINE Matrix orthogonal_factor(Matrix a) {
  const Index n = a.rows();
  a /= std::max(a.cwiseAbs().maxCoeff(), kNearUnderflow);
  Vector tau(n);
  for (Index first = 0; first < n; first += kReflectorBlock) {
    poll_interrupt();
    const Index end = std::min(n, first + kReflectorBlock);
    for (Index j = first; j < end; ++j) {
      auto v = a.col(j).tail(n - j);
      double diagonal = 0;
      v.makeHouseholderInPlace(tau[j], diagonal);
      v[0] = 1;
      for (Index k = j + 1; k < end; ++k)
        simd::add_scaled(-tau[j] * simd::dot(v, a.col(k).tail(n - j)), v, a.col(k).tail(n - j));
    }
    if (end == n) break;
    ReflectorBlock(a.block(first, first, n - first, end - first), tau.segment(first, end - first))
        .undo(a.bottomRightCorner(n - first, n - end));
  }
  Matrix q = Matrix::Identity(n, n);
  apply_reflectors(a, tau, q);
  return q;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
