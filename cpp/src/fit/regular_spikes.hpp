// Tells a peak that comes back each season from a glitch.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The period of a few spikes that have come in every cycle, at least three times, as one busy week
/// in each year does; or 0. They are too few for a test of correlation, and each alone looks like a
/// fault. NaN marks a missing value.
Index spike_period(const Vector& values);

}  // namespace speedkaf::detail
