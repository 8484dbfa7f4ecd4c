// Fits the effect of the inputs on a series.
#pragma once

#include "../../forecast/ar/input_effect.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// The inputs as the direct forecast sees them.
struct ActingInputs {
  Index delay = -1;  ///< the lag of the newest input in use, or negative if none is
  Lags selected;     ///< those that a kernel may read
  Lags ignored;      ///< those whose future is unknown
};

/// Regresses the changes in y over `lag` samples on those in the inputs and a constant. Changes
/// over a whole cycle are free of the season, and of a level that wanders. The loss is Huber's
/// (1964), minimised by iteratively reweighted least squares.
Vector input_gains(const TrainingSet& data, Index lag, const ActingInputs& acting);

/// y[t] − gains·u[t − delay].
Vector without_input_effect(const TrainingSet& data, const Vector& gains, Index delay);

/// Learns the basis of the kernel of an InputEffect, and trains it. `z` is the end of the last
/// recording, without the effect of the gains. If the kernel makes its changes over a cycle clearly
/// smaller on rows that are held out, it is added to the `effect` and taken out of `z`.
void add_effect_kernel(const TrainingSet& data, const ActingInputs& inputs, const Lags& seasons,
                       InputEffect& effect, Vector& z);

}  // namespace speedkaf::detail
