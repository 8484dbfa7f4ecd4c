// System identification: from the recordings of some columns to a tested NarxPredictor.
#pragma once

#include <optional>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/narx/narx_predictor.hpp"
#include "../../forecast/predictor.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// What is to be identified.
struct NarxTask {
  ForecasterSettings request;
  Columns columns;
  bool paired = false;      ///< all signals are complex
  LagSet known;             ///< the lags of one column's autoregressive predictor
  double budget_share = 0;  ///< of the work of a full search; 0 asks for the quick one
  double margin = 0;        ///< what it will have to win its contest by
};

/// Finds a NARX model for the task's columns:
///
///  1. It lists the `structures` that the data allows, and holds out the last rows.
///  2. NarxSearch finds the best model.
///  3. That model runs online over the held-out rows, which gives its error at each step ahead.
///  4. It is fitted again to all rows. For a plant, which is a system with inputs, a full search
///     also weighs its free runs against those of the `ar_predictors`, one for each column.
///  5. It runs over the end of the last recording, so that it is ready for the next sample.
///
/// `recordings` have the task's columns and then the inputs as their rows. There is no result if
/// the data is too short, an input is too rare to learn, or the search is losing to those rivals.
std::optional<NarxPredictor> identify(const NarxTask& task, const Recordings& recordings,
                                      const std::vector<Predictor*>& ar_predictors,
                                      const Progress& progress);

}  // namespace speedkaf::detail
