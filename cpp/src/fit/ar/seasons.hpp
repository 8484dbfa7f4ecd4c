// Finds the seasons of a series.
#pragma once

#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// The longest period or long lag that is looked for. It covers a week of five-minute samples.
inline constexpr Index kLongestSeason = 2500;

/// Up to two periods of the standardised series z, the shorter first. Each needs two cycles.
///
/// A period is tested by how well the running mean of each phase predicts the next cycle. The test
/// allows for serial correlation, and for the number of periods tried. The second period is looked
/// for in what the first leaves, and is more than twice as long.
///
/// Every short period is tried. Of the long ones, it tries those of clocks and calendars, multiples
/// of the first, the `suspects`, and those that are `expected`, which also need less evidence.
Lags find_seasons(Vector z, const Lags& suspects, const Lags& expected = {});

/// The week of a series whose only season may be a day, or 0 if there is none to assume. Most of
/// what people do has one, but a few cycles cannot show it under the weather. So it is assumed
/// until the series has so many `samples` that the test would find it.
Index assumed_week(const Lags& seasons, Index samples);

}  // namespace speedkaf::detail
