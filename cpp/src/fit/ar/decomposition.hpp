// Settings for the direct forecast: seasons, a trend, a growing swing and the effect of inputs.
#pragma once

#include "../../forecast/ar/direct_forecast.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// `delay` is the lag of the newest input in use, or negative if none is. `leads` are long lags
/// that may be seasons.
DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request, Index delay,
                         const Lags& leads);

}  // namespace speedkaf::detail
