// What the library throws. Bad input is a std::invalid_argument.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A filter's predictions have run far beyond its targets. Start again with a lower rate.
struct Diverged : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The work would take over half of the memory. The message names the setting to change.
struct TooLarge : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A feature map was used before it had seen data.
struct NotFitted : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

/// A number as error messages show it.
std::string text(double value);
std::string text(Index value);

/// Throws std::invalid_argument. So does each `require` function below if its check fails, with a
/// message that calls the argument `name`. NaN fails every check of a range.
[[noreturn]] void reject(const std::string& message);

inline void require(bool holds, const char* message) {
  if (!holds) reject(message);
}

/// low ≤ value ≤ high
void require_between(const char* name, double value, double low, double high);

/// 1/kLargest ≤ value ≤ kLargest
void require_positive(const char* name, double value);

/// 0 ≤ value ≤ kLargest
void require_non_negative(const char* name, double value);

/// low ≤ value ≤ kUnlimited
void require_at_least(const char* name, Index value, Index low);

/// Checks that `samples` is (width × N) with N ≥ 1, and that no magnitude exceeds kLargest. A
/// `width` of 0 allows any, and `from_sensor` allows all but infinity. Messages call a sample a
/// row.
void require_samples(const char* name, const ConstMatrix& samples, Index width,
                     bool from_sensor = false);

/// The first half of that check, on a table of `rows` samples with `columns` entries each.
void require_shape(const char* name, Index rows, Index columns, Index width);

/// What may pass beside magnitudes up to kLargest.
enum class AlsoAllow : std::uint8_t { kNothing, kNan, kAllButInfinity };

/// How the user counts the entries of a piece of a table, for messages.
struct TablePlace {
  Index first = 0;    ///< the row at which the piece starts
  Index parts = 1;    ///< the entries of a column: 2 if it is complex
  Index filters = 0;  ///< the rows of one step of a FilterArray, or 0 for any other table
};

/// The second half of that check.
void require_values(const char* name, const ConstMatrix& values, AlsoAllow also,
                    const TablePlace& place = {});

/// Whether a quick pass shows that no magnitude exceeds kLargest. It may miss that, but NaN and
/// infinity never pass.
bool clearly_bounded(const ConstMatrix& values);

/// Checks that there are as many targets as samples.
void require_pairs(const ConstMatrix& samples, const ConstMatrix& targets);
void require_pairs(Index samples, Index targets);

/// Checks that there is a weight for each of so many `samples`, and that none is negative.
void require_sample_weights(const ConstVector& weights, Index samples);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
