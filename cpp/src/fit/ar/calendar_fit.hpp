// Finds the dates that matter to a series, and the clock that it keeps.
#pragma once

#include "../../forecast/calendar/calendar.hpp"

namespace speedkaf::detail {

/// Fits the samples `y`, in their own units, at their `moments`. NaN marks a missing one.
///
/// Each day is compared with the same weekday in the weeks around it. A DateRule is taken if its
/// days stand out more often than chance allows, among all the rules that are tried. That goes by
/// ranks, so a heavy tail or a single outage makes no rule. The rule that explains most is taken
/// out first, and the rest are tested again.
///
/// The series keeps local time, unless the days after a change of the clocks fit universal time
/// better. What the `known` calendar has from more evidence than these samples hold stays.
Calendar fit_calendar(const ConstVector& y, const Moments& moments, const Calendar* known);

}  // namespace speedkaf::detail
