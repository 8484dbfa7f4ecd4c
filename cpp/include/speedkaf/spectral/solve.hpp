// Small systems of normal equations.
#pragma once

#include <Eigen/Cholesky>

#include "speedkaf/support/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// ZZᵀ, whole.
inline Matrix gram_of(const ConstMatrix& z) {
  Matrix sums = Matrix::Zero(z.rows(), z.rows());
  add_squares(sums, z);
  return sums.selfadjointView<Eigen::Upper>();
}

/// With `ridges` added to its diagonal, and enough more to outweigh round-off.
inline Matrix damped(Matrix gram, const Vector& ridges) {
  gram.diagonal() = ((1 + 1e-13) * gram.diagonal()) + ridges;
  return gram;
}

/// A⁻¹b for a positive definite A, of which the lower triangle is read.
inline Vector solve_positive(Matrix a, const Vector& b) {
  return Eigen::LLT<MatrixRef>(a).solve(b);
}

/// L⁻¹, where A = LLᵀ, so that A⁻¹ = L⁻ᵀL⁻¹. It is all NaN if A is not positive definite.
inline Matrix inverse_root(Matrix a) {
  const Eigen::LLT<MatrixRef> factor(a);
  Matrix inverse = Matrix::Identity(a.rows(), a.cols());
  if (factor.info() != Eigen::Success) return kMissing * inverse;
  factor.matrixL().solveInPlace(inverse);
  return inverse;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
