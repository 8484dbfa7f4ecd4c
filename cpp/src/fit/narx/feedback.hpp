// Tells whether a plant was recorded under control, in a way that would mislead a free run.
#pragma once

#include "../training_set.hpp"

namespace speedkaf::detail {

/// Whether the inputs answer the outputs, and a disturbance drifts. A controller then makes the
/// inputs follow the drift, and the model whose free run fits best has mistaken a part of that for
/// the plant's response. Fitting the whitened errors avoids this (Forssell and Ljung, "Closed-loop
/// identification revisited", 1999).
///
/// The test for control is whether the surprise in an output, given its past and the inputs, shows
/// in the next surprise of an input. It compares signs, since rare steps of a set point would swamp
/// the rest.
bool drifts_under_control(const TrainingSet& data);

}  // namespace speedkaf::detail
