// Settings for the direct forecast: seasons, a trend, a growing swing and the effect of inputs.
#pragma once

#include "../../forecast/ar/direct_forecast.hpp"
#include "../training_set.hpp"
#include "effect_fit.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Estimates the parts of the model
///
///     warp(y[t]) = season[t] + slope·t + effect(u[t − delay], t) + the rest,
///
/// where warp(y) = log(1 + cy)/c, a shifted logarithm, evens out a swing that grows with the level.
/// c stays 0 unless the data show it clearly, and only a seasonal series without inputs gets a
/// warp. The seasons are the request's, if it has any. `suspects` are long lags that may be
/// seasons.
DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request,
                         const ActingInputs& inputs, const Lags& suspects);

}  // namespace speedkaf::detail
