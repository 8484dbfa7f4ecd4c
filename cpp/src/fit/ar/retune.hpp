// The slow path: new settings from the history, and a model that is trained with them.
#pragma once

#include <optional>

#include "../../forecast/ar/ar_predictor.hpp"
#include "../../forecast/lags.hpp"
#include "settings_search.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// The trimmed mean absolute error of the last `count` of the `errors`. NaN marks a missing one.
double latest_error(const Vector& errors, Index count);

struct Retuned {
  std::optional<ArPredictor> model;  ///< empty if the one in use should stay
  Plan plan;
  Vector errors;  ///< of the predictions on the last recording
};

/// Runs a new model over each recording.
Retuned train(const SettingsSearch& search, const Plan& plan, const Recordings& recordings);

/// What a review knows of the model in use.
struct Incumbent {
  std::optional<Plan> plan;
  LagSet layout;
  Lags seasons;
  bool calm = true;         ///< its errors have not doubled
  bool knows_more = false;  ///< it has learned from samples that the history no longer holds
};

/// `past` has a column per time: y, the inputs, and what the model in use predicted.
Retuned retune(const ForecasterSettings& request, const Matrix& history, const Incumbent& old);

}  // namespace speedkaf::detail
