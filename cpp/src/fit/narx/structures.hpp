// The structures of row that the NARX search can try on a training set.
#pragma once

#include <cstdint>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/narx/window.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// The lags of a NARX model, and whether it sees only the differences between its outputs.
struct NarxStructure {
  /// Which models it is for. A long row is too costly for most.
  enum Use : std::uint8_t { kAny, kLinear, kInterpolant };

  NarxLags lags;
  bool integrates = false;
  Use use = kAny;
};

/// What bears on the structures that are worth trying.
struct NarxSituation {
  bool paired;        ///< the signals are complex, so each structure is also tried turned
  bool full_search;   ///< it also gets long rows, which are for one kind of model each
  bool interpolated;  ///< a long row of outputs would learn the lines drawn across their gaps
  bool drifts;        ///< a long row, or an integrator, would take the drift for a slow response
};

/// The structures of the grid that the `request` allows and the data can determine. `known` is
/// added to the grid: it has the lags of an autoregressive predictor of one of the outputs, and so
/// any dead time or season.
std::vector<NarxStructure> structures(const TrainingSet& data, const ForecasterSettings& request,
                                      const LagSet& known, const NarxSituation& situation);

}  // namespace speedkaf::detail
