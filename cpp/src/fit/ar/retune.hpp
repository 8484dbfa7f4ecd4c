// The work of a column's review: new settings from its history, and a predictor trained with them.
#pragma once

#include <optional>

#include "../../forecast/ar/ar_predictor.hpp"
#include "../../forecast/lags.hpp"
#include "dated_recordings.hpp"
#include "settings_search.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// The trimmed mean absolute error of the last `count` of the `errors`. NaN marks a missing one.
double latest_error(const Vector& errors, Index count);

/// How many of the last of its `rows` a newly trained model is judged on: a third, which leaves it
/// most of them to learn from first.
inline Index settled_rows(Index rows) { return rows / 3; }

/// The result of a review.
struct Retuned {
  std::optional<ArPredictor> model;  ///< empty if the one in use should stay
  Plan plan;
  Vector errors;  ///< one step ahead on the last recording, of whichever model is to serve
};

/// Searches for the settings, and trains a first predictor on whole recordings. With `free_run`, it
/// is for simulating a plant too.
Retuned tune(const ForecasterSettings& request, const DatedRecordings& recordings, bool free_run);

/// What a review knows of the model in use.
struct Incumbent {
  std::optional<Plan> plan;  ///< empty if there is no model yet, or its file had no plan
  LagSet layout;
  Lags seasons;
  std::optional<Calendar> calendar;
  bool grows = true;        ///< its map grows, and was not learned
  bool calm = true;         ///< its errors have not doubled
  bool knows_more = false;  ///< it has learned from samples that the history no longer holds
};

/// Searches and trains. The model in use stays if the new one would repeat it, or if it knows more
/// and has lately predicted better. `history` is (inputs + 2 × times): y, the inputs, and what the
/// model in use predicted.
Retuned retune(const ForecasterSettings& request, const Matrix& history, const Moments& moments,
               const Incumbent& old);

}  // namespace speedkaf::detail
