// Floors that keep the linear algebra clear of underflow. Normal doubles end near 1e-308, and the
// library flushes anything smaller to zero.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// An eigenvalue or a squared norm below this counts as zero. Above it, its round-off is still a
/// normal number, and its inverse is finite.
inline constexpr double kNearUnderflow = 1e-280;

/// The same limit for a norm.
inline constexpr double kNearUnderflowRoot = 1e-140;

/// The least scale that a matrix is divided by, so that a matrix of zeros stays finite.
inline constexpr double kLeastMatrixScale = 1e-290;

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
