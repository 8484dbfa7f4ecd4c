// Finds the few inputs that matter, among very many.
#pragma once

#include "../../forecast/lags.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// A row gives every input the same lags, so with many inputs it has room for none but the newest.
/// And a kernel cannot find one input among a hundred from a few hundred rows.
///
/// This is forward selection by orthogonal matching pursuit (Pati and others, 1993). From a model
/// of y on its own last values, each round adds the lagged input that correlates most with the
/// errors, by its value or by its size, or else a product of two values, as long as that is beyond
/// chance.
///
/// The result has those `selected` inputs, and the lags at which they were found, from `delay` on.
/// It is empty, which stands for all inputs, if there are few, or if many of them matter.
LagSet select_inputs(const TrainingSet& data, Index delay);

}  // namespace speedkaf::detail
