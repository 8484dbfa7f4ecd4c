// The windows and kernels that identification tries.
#pragma once

#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/narx/window.hpp"
#include "../training_set.hpp"
#include "regression.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// A window, and whether its law sees only differences of the outputs.
struct NarxStructure {
  NarxLags lags;
  bool integrates = false;
};

/// Those that the request allows and the record can determine. `known` is a layout that has served
/// one of the outputs, and so has any dead time or season. With `paired`, each is tried turned too.
std::vector<NarxStructure> structures(const TrainingSet& data, const ForecasterSettings& request,
                                      const LagSet& known, bool paired, bool thorough);

/// The kernels for a first look at each structure.
std::vector<KernelDesign> first_designs(const TrainingSet& data, bool thorough);

/// Those for a closer look at the best structures, in order of cost.
std::vector<KernelDesign> closer_designs(const TrainingSet& data, bool thorough);

}  // namespace speedkaf::detail
