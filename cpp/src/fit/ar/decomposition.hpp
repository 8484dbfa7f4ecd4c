// Settings for the direct forecast: seasons, a trend, a growing swing and the effect of inputs.
#pragma once

#include "../../forecast/ar/direct_forecast.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Estimates the parts of the model
///
///     warp(y[t]) = season[t] + slope·t + gains·u[t − delay] + the rest,
///
/// where warp(y) = log(1 + cy)/c, a shifted logarithm, evens out a swing that grows with the level.
/// The slope and c stay 0 unless the data show them clearly, and only a seasonal series without
/// inputs gets a warp. The seasons are the request's, if it has any.
///
/// `delay` is the lag of the newest input in use, or negative if none is. `suspects` are long lags
/// that may be seasons.
DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request, Index delay,
                         const Lags& suspects);

}  // namespace speedkaf::detail
