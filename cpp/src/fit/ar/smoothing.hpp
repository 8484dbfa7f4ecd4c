// Fits exponential smoothing: a shrunk season, a shrunk slope and the rates.
#pragma once

#include "../../forecast/ar/holt_winters.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

struct FittedSmoothing {
  Smoothing smoothing;  ///< for z less slope·t
  double slope = 0;
  double most_share = 0;  ///< of the direct forecast; it is 0 for a long series
};

/// Fits a series z without gaps, whose first value is number `start` of its recording. `cycle` is
/// the longest season that it is known to have.
///
/// The season is the one of the `periods` with the most evidence. Its indices are those of a
/// classical decomposition, shrunk towards 0 by the share of them that noise would explain (James
/// and Stein, 1961). So a faint season counts a little, where a test would keep or drop it whole.
///
/// The slope is a share of the least-squares line's. A half, with plain exponential smoothing, is
/// the Theta method (Hyndman and Billah, "Unmasking the Theta method", 2003). A steady
/// trend keeps more. The rates are means over a small grid, weighted by the likelihood of the
/// one-step errors.
FittedSmoothing fit_smoothing(const Vector& z, Index start, const Lags& periods, Index cycle = 1);

/// The mean of the `values` at each phase of a period. The first is number `start`.
Vector means_by_phase(const ConstVector& values, Index start, Index period);

}  // namespace speedkaf::detail
