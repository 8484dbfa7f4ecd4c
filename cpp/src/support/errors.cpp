#include "speedkaf/support/errors.hpp"

#include <array>
#include <cmath>
#include <cstdio>

#include "../simd/dispatch.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Throws for a `value` that is NaN, infinite or above kLargest. See TablePlace for `filters`.
[[noreturn]] void reject_value(const char* name, double value, Index row, Index column,
                               Index filters) {
  std::string place = "row " + text(row);
  std::string remedy = "values must be finite, so drop or fill that row";
  if (filters != 0) {
    place = "step " + text(row / filters) + ", filter " + text(row % filters);
    remedy = "to leave that filter out of the step, give it a finite row and a target of NaN";
  }
  std::string found = std::isnan(value) ? "NaN" : "infinity";
  if (std::isfinite(value)) {
    found = text(value);
    remedy = "rescale it to below 1e100";
  }
  reject(name + (" has " + found) + " in " + place + ", column " + text(column) + "; " + remedy);
}

}  // namespace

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
  require_values(name, samples, from_sensor ? AlsoAllow::kAllButInfinity : AlsoAllow::kNothing);
}

SPEEDKAF_INLINE void require_shape(const char* name, Index rows, Index columns, Index width) {
  if (rows == 0) reject(name + std::string(" has no rows; give at least one"));
  if (columns == 0) reject(name + std::string(" has no columns; give at least one"));
  if (width != 0 && columns != width) {
    reject(name + (" has " + text(columns)) + " columns, but the model takes " + text(width) +
           "; give every row the same columns in the same order");
  }
}

SPEEDKAF_INLINE void require_values(const char* name, const ConstMatrix& values, AlsoAllow also,
                                    const TablePlace& place) {
  if (clearly_bounded(values)) return;
  for (Index j = 0; j < values.cols(); ++j) {
    for (Index i = 0; i < values.rows(); ++i) {
      const double value = values(i, j);
      const bool allowed = std::abs(value) <= kLargest ||
                           (also == AlsoAllow::kNan && std::isnan(value)) ||
                           (also == AlsoAllow::kAllButInfinity && !std::isinf(value));
      if (!allowed) reject_value(name, value, place.first + j, i / place.parts, place.filters);
    }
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

SPEEDKAF_INLINE void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets) {
  require_pairs(samples.cols(), targets.cols());
}

SPEEDKAF_INLINE void require_pairs(Index samples, Index targets) {
  if (targets == samples) return;
  reject("X has " + text(samples) + " rows but y has " + text(targets) +
         "; give one target per row");
}

SPEEDKAF_INLINE void require_sample_weights(const ConstVector& weights, Index samples) {
  if (weights.size() != samples) {
    reject("X has " + text(samples) + " rows but weight has " + text(weights.size()) +
           "; give one weight per row");
  }
  for (Index i = 0; i < samples; ++i) {
    if (!(weights[i] >= 0 && weights[i] <= kLargest))
      require_non_negative(("weight in row " + text(i)).c_str(), weights[i]);
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
