// Decompositions of a whole matrix by Householder reflections: its eigensystem, and QR.
#pragma once

#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The leading `count` pairs of a symmetric matrix, in descending order and in O(n³). It reduces
/// the lower triangle to tridiagonal form by Householder reflections, and solves that by divide and
/// conquer (Cuppen, 1981).
Eigenpairs dense_eigenpairs(Matrix a, Index count = kUnlimited);

/// The orthogonal Q of A = QR, for a square A, in O(n³).
Matrix orthogonal_factor(Matrix a);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
