// Finds the seasons of a series.
#pragma once

#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

inline constexpr Index kLongestSeason = 2500;

/// Up to two periods, the shorter first, from two cycles on. Every period up to 400 is tried, and
/// beyond that the usual ones, multiples of the first, `leads`, and those that are `expected`.
Lags find_seasons(Vector z, const Lags& leads, const Lags& expected = {});

}  // namespace speedkaf::detail
