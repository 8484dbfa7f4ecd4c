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

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
