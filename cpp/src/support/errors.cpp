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
  require_shape(name, samples.cols(), samples.rows(), width);
  if (clearly_bounded(samples)) return;
  for (Index row = 0; row < samples.cols(); ++row) {
    for (Index column = 0; column < samples.rows(); ++column) {
      const double value = samples(column, row);
      if (std::abs(value) <= kLargest || (from_sensor && !std::isinf(value))) continue;
      reject_value(name, value, "row " + text(row) + ", column " + text(column));
    }
  }
}

SPEEDKAF_INLINE void require_shape(const char* name, Index rows, Index columns, Index width) {
  if (rows == 0) reject(name + std::string(" has no rows; give at least one"));
  if (columns == 0) reject(name + std::string(" has no columns; give at least one"));
  if (width != 0 && columns != width) {
    reject(name + (" has " + text(columns)) + " columns, but the model takes " + text(width) +
           "; give every row the same columns in the same order");
  }
}

SPEEDKAF_INLINE bool clearly_bounded(const ConstMatrix& values) {
  // A NaN or an infinity would carry through the sum. Columns that touch or overlap are one run.
  const Index stride = values.outerStride();
  if (stride <= values.rows())
    return simd::loops().sum_abs(values.data(), (stride * (values.cols() - 1)) + values.rows()) <=
           kLargest;
  double sum = 0;
  for (Index j = 0; j < values.cols(); ++j)
    sum += simd::loops().sum_abs(values.data() + (j * stride), values.rows());
  return sum <= kLargest;
}

SPEEDKAF_INLINE void reject_value(const char* name, double value, const std::string& place) {
  if (std::isfinite(value))
    reject(name + (" has " + text(value)) + " in " + place + "; rescale it to below 1e100");
  reject(name + std::string(std::isnan(value) ? " has NaN in " : " has infinity in ") + place +
         "; values must be finite, so drop or fill that row");
}

SPEEDKAF_INLINE void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets) {
  require_pairs(samples.cols(), targets.cols());
}

SPEEDKAF_INLINE void require_pairs(Index samples, Index targets) {
  if (targets == samples) return;
  reject("X has " + text(samples) + " rows but y has " + text(targets) +
         "; give one target per row");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
