// What the library throws. Bad input is a std::invalid_argument.
#pragma once

#include <stdexcept>
#include <string>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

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

std::string text(double value);
std::string text(Index value);

[[noreturn]] void reject(const std::string& message);

inline void require(bool holds, const char* message) {
  if (!holds) reject(message);
}

void require_between(const char* name, double value, double low, double high);

void require_positive(const char* name, double value);

void require_non_negative(const char* name, double value);

void require_at_least(const char* name, Index value, Index low);

/// Checks that there are samples, `width` values each (any number if 0), and all are finite.
void require_samples(const char* name, const ConstMatrix& samples, Index width,
                     bool may_be_missing = false);

void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
