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

/// The structures of the grid that the `request` allows and the data can determine. `known` is
/// added to the grid: it has the lags of an autoregressive predictor of one of the outputs, and so
/// any dead time or season. If the signals are `paired` as complex values, each is also tried
/// turned. A full search also gets long rows, which are for one kind of model each.
std::vector<NarxStructure> structures(const TrainingSet& data, const ForecasterSettings& request,
                                      const LagSet& known, bool paired, bool full_search);

}  // namespace speedkaf::detail
