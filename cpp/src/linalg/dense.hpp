// The whole eigensystem of a symmetric matrix, by divide and conquer on the secular solver.
#pragma once

#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The leading `count` pairs of a symmetric matrix, in descending order and in O(n³). It reduces
/// the lower triangle to tridiagonal form by Householder reflections, and solves that by divide and
/// conquer (Cuppen, 1981).
Eigenpairs dense_eigenpairs(Matrix a, Index count = kUnlimited);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
