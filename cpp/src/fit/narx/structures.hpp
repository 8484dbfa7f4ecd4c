// The structures of row that the NARX search can try on a training set.
#pragma once

#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/narx/window.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// The lags of a NARX model, and whether it sees only the differences between its outputs.
struct NarxStructure {
  NarxLags lags;
  bool integrates = false;
};

/// The structures of the grid that the `request` allows and the data can determine. `known` is
/// added to the grid: it has the lags of an autoregressive predictor of one of the outputs, and so
/// any dead time or season. If the signals are `paired` as complex values, each is also tried
/// turned.
std::vector<NarxStructure> structures(const TrainingSet& data, const ForecasterSettings& request,
                                      const LagSet& known, bool paired, bool full_search);

}  // namespace speedkaf::detail
