// The whole eigensystem of a symmetric matrix, by divide and conquer on the secular solver.
#pragma once

#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The leading `count` pairs of a symmetric matrix, in O(n³). Reads the lower triangle.
Eigenpairs dense_eigenpairs(Matrix a, Index count = kUnlimited);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
