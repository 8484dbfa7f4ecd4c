// When a model looks at its errors, and when its settings are due to be chosen again.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// A "check" is a cheap look at the recent errors, which may find that a review is due. The gaps
/// between checks double with the stream, up to `interval`. All goes by counts of samples, so no
/// result depends on timing, or on how a stream is cut into chunks.
struct Schedule {
  /// Until a stream is this long, each new sample is a large part of it, and is followed by a
  /// check.
  static constexpr Count kFirstRows = 16;

  /// A count that no stream reaches, and that a saved file's doubles still hold exactly.
  static constexpr Count kNever = Count{1} << 53U;

  /// The `interval` of a Forecaster. A check reads 500 errors, so it adds 4 reads to a step.
  static constexpr Count kCheckEvery = 125;

  Count interval = 1;    ///< the longest gap between checks
  Count next_check = 1;  ///< the count of samples at which the next is due
  Count tuned_at = 0;    ///< the count at which the settings were last chosen

  void plan_check(Count seen) {
    next_check = seen + (seen < kFirstRows ? 1 : std::min(seen, interval));
  }

  /// A review is due whenever the stream has doubled, so n samples have about log₂ n such reviews.
  [[nodiscard]] bool doubled(Count seen) const { return seen >= 2 * tuned_at; }

  /// One is also due when the errors have doubled, which suggests that the series has changed.
  [[nodiscard]] static bool worsened(double error, double usual) { return error > 2 * usual; }
};

}  // namespace speedkaf::detail
