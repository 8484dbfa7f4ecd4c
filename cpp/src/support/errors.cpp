#include "speedkaf/support/errors.hpp"

#include <array>
#include <cmath>
#include <cstdio>

#include "../simd/dispatch.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE std::string text(double value) {
  std::array<char, 32> buffer{};
  (void)std::snprintf(buffer.data(), buffer.size(), "%.10g", value);
  return buffer.data();
}

SPEEDKAF_INLINE std::string text(Index value) { return std::to_string(value); }

SPEEDKAF_INLINE void reject(const std::string& message) { throw std::invalid_argument(message); }

SPEEDKAF_INLINE void require_between(const char* name, double value, double low, double high) {
  if (value >= low && value <= high) return;
  reject(name + (" must be between " + text(low)) + " and " + text(high) + ", not " + text(value));
}

SPEEDKAF_INLINE void require_positive(const char* name, double value) {
  if (!(value > 0)) reject(name + (" must be positive, not " + text(value)));
  require_between(name, value, 1 / kLargest, kLargest);
}

SPEEDKAF_INLINE void require_non_negative(const char* name, double value) {
  if (!(value >= 0)) reject(name + (" must be zero or positive, not " + text(value)));
  require_between(name, value, 0, kLargest);
}

SPEEDKAF_INLINE void require_at_least(const char* name, Index value, Index low) {
  if (value < low) reject(name + (" must be at least " + text(low)) + ", not " + text(value));
  if (value > kUnlimited) reject(name + (" must be at most " + text(kUnlimited)));
}

SPEEDKAF_INLINE void require_samples(const char* name, const ConstMatrix& samples, Index width,
                                     bool from_sensor) {
  if (samples.cols() == 0) reject(name + std::string(" has no rows; give at least one"));
  if (samples.rows() == 0) reject(name + std::string(" has no columns; give at least one"));
  if (width != 0 && samples.rows() != width) {
    reject(name + (" has " + text(samples.rows())) + " columns, but the model takes " +
           text(width) + "; give every row the same columns in the same order");
  }
  // One vectorised sum clears the usual case; a NaN or an infinity would carry through it.
  if (samples.outerStride() == samples.rows() &&
      simd::loops().sum_abs(samples.data(), samples.size()) <= kLargest) {
    return;
  }
  for (Index row = 0; row < samples.cols(); ++row) {
    for (Index column = 0; column < samples.rows(); ++column) {
      const double value = samples(column, row);
      if (std::abs(value) <= kLargest || (from_sensor && !std::isinf(value))) continue;
      const std::string place = " in row " + text(row) + ", column " + text(column);
      if (std::isfinite(value)) {
        reject(name + (" has " + text(value)) + place + "; rescale it to below 1e100");
      }
      reject(name + std::string(std::isnan(value) ? " has NaN" : " has infinity") + place +
             "; values must be finite, so drop or fill that row");
    }
  }
}

SPEEDKAF_INLINE void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets) {
  if (targets.cols() == samples.cols()) return;
  reject("X has " + text(samples.cols()) + " rows but y has " + text(targets.cols()) +
         "; give one target per row");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
