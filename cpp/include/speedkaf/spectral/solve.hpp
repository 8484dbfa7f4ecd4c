// Small systems of normal equations.
#pragma once

#include <Eigen/Cholesky>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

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
