// What the library throws. Bad input is a std::invalid_argument.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The predictions have left the range of the targets for good.
struct Diverged : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The work would not fit in memory.
struct TooLarge : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A feature map was used before it had seen data.
struct NotFitted : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

inline std::string text(double value) {
  std::array<char, 32> buffer{};
  (void)std::snprintf(buffer.data(), buffer.size(), "%.10g", value);
  return buffer.data();
}
inline std::string text(Index value) { return std::to_string(value); }

[[noreturn]] inline void reject(const std::string& message) {
  throw std::invalid_argument(message);
}

inline void require(bool holds, const char* message) {
  if (!holds) reject(message);
}

inline void require_between(const char* name, double value, double low, double high) {
  if (value >= low && value <= high) return;
  reject(name + (" must be between " + text(low)) + " and " + text(high) + ", not " + text(value));
}

inline void require_positive(const char* name, double value) {
  if (!(value > 0)) reject(name + (" must be positive, not " + text(value)));
  require_between(name, value, 1 / kLargest, kLargest);
}

inline void require_non_negative(const char* name, double value) {
  if (!(value >= 0)) reject(name + (" must be zero or positive, not " + text(value)));
  require_between(name, value, 0, kLargest);
}

inline void require_at_least(const char* name, Index value, Index low) {
  if (value < low) reject(name + (" must be at least " + text(low)) + ", not " + text(value));
  if (value > kUnlimited) reject(name + (" must be at most " + text(kUnlimited)));
}

/// Checks that there are samples, `width` values each (any number if 0), and all are finite.
inline void require_samples(const char* name, const ConstMatrix& samples, Index width,
                            bool may_be_missing = false) {
  if (samples.cols() == 0) reject(name + std::string(" has no rows; give at least one"));
  if (samples.rows() == 0) reject(name + std::string(" has no columns; give at least one"));
  if (width != 0 && samples.rows() != width) {
    reject(name + (" has " + text(samples.rows())) + " columns, but the model takes " +
           text(width) + "; give every row the same columns in the same order");
  }
  // One vectorised sum clears the usual case; a NaN or an infinity would carry through it.
  if (samples.outerStride() == samples.rows() &&
      Eigen::Map<const Vector>(samples.data(), samples.size()).cwiseAbs().sum() <= kLargest) {
    return;
  }
  for (Index row = 0; row < samples.cols(); ++row) {
    for (Index column = 0; column < samples.rows(); ++column) {
      const double value = samples(column, row);
      if (std::abs(value) <= kLargest || (may_be_missing && std::isnan(value))) continue;
      const std::string place = " in row " + text(row) + ", column " + text(column);
      if (std::isfinite(value)) {
        reject(name + (" has " + text(value)) + place + "; rescale it to below 1e100");
      }
      reject(name + std::string(std::isnan(value) ? " has NaN" : " has infinity") + place +
             "; values must be finite, so drop or fill that row");
    }
  }
}

inline void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets) {
  if (targets.cols() == samples.cols()) return;
  reject("X has " + text(samples.cols()) + " rows but y has " + text(targets.cols()) +
         "; give one target per row");
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
