// When a model looks at its errors, and when its settings are due to be chosen again.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// It goes by counts of rows alone, so no result depends on timing, or on how a stream is chunked.
struct Schedule {
  static constexpr Count kFirstRows = 16;  ///< each of which changes the picture

  static constexpr Count kNever = Count{1} << 53U;

  /// The `interval` of a Forecaster. A check reads 500 errors, so it adds 4 reads to a step.
  static constexpr Count kCheckEvery = 125;

  Count interval = 1;  ///< between checks, once the stream is that long
  Count next_check = 1;
  Count tuned_at = 0;

  void plan_check(Count seen) {
    next_check = seen + (seen < kFirstRows ? 1 : std::min(seen, interval));
  }

  /// Settings are chosen again whenever the stream has doubled, and whenever the errors have.
  [[nodiscard]] bool doubled(Count seen) const { return seen >= 2 * tuned_at; }
  [[nodiscard]] static bool worsened(double error, double usual) { return error > 2 * usual; }
};

}  // namespace speedkaf::detail
