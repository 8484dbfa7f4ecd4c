// From the recordings of some columns to a Group that has been tested on their last rows.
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
  bool paired = false;  ///< all signals are complex
  LagSet known;         ///< the lags of a member's chain
  double effort = 0;    ///< as Identification has it
};

/// `recordings` have the members' rows and then the inputs. Given the members' `chains`, it also
/// gives the law its share in their simulation. It gives nothing if the record is too short, or the
/// law is far worse than the chains.
std::optional<NarxPredictor> identify(const NarxTask& task, const Recordings& recordings,
                                      const std::vector<Predictor*>& ar_predictors,
                                      const Progress& progress);

}  // namespace speedkaf::detail
