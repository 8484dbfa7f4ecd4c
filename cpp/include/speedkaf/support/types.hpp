// The matrix types of the library, and the namespace that keeps instruction sets apart.
#pragma once

#if defined(__AVX512F__) && defined(__GNUC__) && !defined(__clang__)
// GCC 12 warns, wrongly, about the placeholder operands in its own AVX-512 intrinsics.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <Eigen/Core>
#include <cstdint>
#include <limits>

static_assert(EIGEN_VERSION_AT_LEAST(3, 4, 0), "speedkaf needs Eigen 3.4 or later");

// Objects built for two instruction sets differ in layout, so they must not share a symbol.
#if defined(EIGEN_VECTORIZE_AVX512)
#define SPEEDKAF_ISA avx512
#elif defined(EIGEN_VECTORIZE_AVX2)
#define SPEEDKAF_ISA avx2
#elif defined(EIGEN_VECTORIZE_NEON)
#define SPEEDKAF_ISA neon
#else
#define SPEEDKAF_ISA baseline
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

using Index = Eigen::Index;
using Count = std::int64_t;  ///< Counts samples, of which there may be more than 2³¹.
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

// A matrix of samples has one sample per column: in memory, a row-major table of rows.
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
inline void erase(Vector& vector, Index i) {
  const Index after = vector.size() - 1 - i;
  vector.segment(i, after) = vector.tail(after).eval();
  vector.conservativeResize(vector.size() - 1);
}

inline void append(Vector& vector, double value) {
  vector.conservativeResize(vector.size() + 1);
  vector[vector.size() - 1] = value;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
