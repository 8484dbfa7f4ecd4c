// The matrix types and the limits that the whole library uses.
#pragma once

#include <cstdint>
#include <limits>

#include "speedkaf/support/eigen.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Holds the parts of the Forecaster, which are no part of the API.
namespace detail {}

using Index = Eigen::Index;
using Count = std::int64_t;  ///< Counts samples, of which there may be more than 2³¹.
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

// Views, for arguments. They bind to a Vector, a Matrix, or a block or Eigen::Map of one, without a
// copy as long as each column is contiguous. A matrix of samples has one sample per column, so in
// memory it is the same as a row-major table with one sample per row.
using ConstVector = Eigen::Ref<const Vector>;
using ConstMatrix = Eigen::Ref<const Matrix>;
using VectorRef = Eigen::Ref<Vector>;
using MatrixRef = Eigen::Ref<Matrix>;

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

/// The largest magnitude of an input or a setting: its square and cube are still finite.
inline constexpr double kLargest = 1e100;

/// A size that stands for "no limit".
inline constexpr Index kUnlimited = std::numeric_limits<std::int32_t>::max();

inline Index round_up(Index size, Index multiple) {
  return (size + multiple - 1) / multiple * multiple;
}

/// Removes entry `i`.
void erase(Vector& vector, Index i);

void append(Vector& vector, double value);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
