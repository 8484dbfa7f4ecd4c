// The whole eigensystem of a symmetric matrix, by divide and conquer on the secular solver.
#pragma once

#include <Eigen/Householder>
#include <algorithm>

#include "speedkaf/spectral/updates.hpp"
#include "speedkaf/support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

namespace detail {

/// Cuppen's method: a tridiagonal matrix is two smaller ones plus a rank-1 term.
// NOLINTNEXTLINE(misc-no-recursion): the depth is log₂ n
inline Eigenpairs tridiagonal_eigenpairs(Vector diagonal, const Vector& beside) {
  const Index n = diagonal.size();
  if (n <= 1) return {diagonal, Matrix::Ones(n, n)};
  const Index top = n / 2;
  const double coupling = beside[top - 1];
  diagonal.segment(top - 1, 2).array() -= coupling;
  const Eigenpairs upper = tridiagonal_eigenpairs(diagonal.head(top), beside.head(top - 1));
  const Eigenpairs lower = tridiagonal_eigenpairs(diagonal.tail(n - top), beside.tail(n - top - 1));
  poll_interrupt();
  Eigenpairs pairs{Vector(n), Matrix::Zero(n, n)};
  pairs.values << upper.values, lower.values;
  pairs.vectors.topLeftCorner(top, top) = upper.vectors;
  pairs.vectors.bottomRightCorner(n - top, n - top) = lower.vectors;
  const Vector z = pairs.vectors.row(top - 1) + pairs.vectors.row(top);
  update(pairs, z, Change::kRankOne, coupling, n);
  return pairs;
}

/// vectors ← H₀H₁⋯ vectors, where Hⱼ = I − τⱼvⱼvⱼᵀ and vⱼ is below the diagonal of column j.
inline void apply_reflectors(const Matrix& reflectors, const Vector& tau, Matrix& vectors) {
  constexpr Index kBlock = 48;
  for (Index end = tau.size(); end > 0; end -= kBlock) {
    poll_interrupt();
    const Index first = std::max<Index>(0, end - kBlock);
    const Index rows = reflectors.rows() - first - 1;
    // A block of reflectors is I − WVᵀ.
    const Matrix v =
        reflectors.block(first + 1, first, rows, end - first).triangularView<Eigen::Lower>();
    Matrix w = v;
    for (Index j = 0; j < v.cols(); ++j) {
      w.col(j) -= product(w.leftCols(j), inner_products(v.leftCols(j), v.col(j)));
      w.col(j) *= tau[first + j];
    }
    vectors.bottomRows(rows) -= product(w, inner_products(v, vectors.bottomRows(rows)));
  }
}

}  // namespace detail

/// The leading `count` pairs of a symmetric matrix, in O(n³). Reads the lower triangle.
inline Eigenpairs dense_eigenpairs(Matrix a, Index count = kUnlimited) {
  const Index n = a.rows();
  if (n == 0) return {};
  const FlushSubnormals flush;
  const double scale = std::max(a.cwiseAbs().maxCoeff(), 1e-290);
  a /= scale;
  // Householder's reduction, spelled out so that it can be interrupted between columns.
  Vector beside(n - 1);
  Vector tau(n - 1);
  for (Index j = 0; j + 1 < n; ++j) {
    poll_interrupt();
    const Index rest = n - j - 1;
    auto v = a.col(j).tail(rest);
    // A column at round-off needs no reflector, and its squares could underflow.
    if (v.tail(rest - 1).squaredNorm() < 1e-60) v.tail(rest - 1).setZero();
    v.makeHouseholderInPlace(tau[j], beside[j]);
    v[0] = 1;
    auto trailing = a.bottomRightCorner(rest, rest).selfadjointView<Eigen::Lower>();
    Vector w = trailing * v;
    w = tau[j] * (w - (tau[j] / 2 * w.dot(v) * v));
    trailing.rankUpdate(v, w, -1);
  }
  Eigenpairs pairs = detail::tridiagonal_eigenpairs(a.diagonal(), beside);
  pairs.truncate(count);
  pairs.values *= scale;
  detail::apply_reflectors(a, tau, pairs.vectors);
  return pairs;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
