// Chooses the rows that a NARX model is fitted to, when there are more than it needs.
#pragma once

#include "../../forecast/narx/window.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// A pass over the rows checks for an interrupt this often: soon enough, and at no visible cost.
inline constexpr Index kNarxRowsPerPoll = 1024;

/// The rows of about `most` times of the `segments`, spread evenly. If that leaves any out, all
/// times of `rare` are added. Complex rows and their targets are turned, as NarxWindow turns them.
Examples narx_examples(const TrainingSet& data, const Segments& segments, const NarxLags& lags,
                       Index most, const Segments& rare = {});

/// Short segments around the rows x of the highest leverage xᵀ(XXᵀ)⁻¹x, such as peaks and steps. An
/// even sample would miss them, and they alone show what the model must do there. Each begins
/// `burn_in` samples early, to fill the window.
Segments rare_segments(const TrainingSet& data, const Segments& segments, Index burn_in);

}  // namespace speedkaf::detail
