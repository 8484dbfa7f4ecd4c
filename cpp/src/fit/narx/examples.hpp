// The rows that a law is fitted to, when a record has more than are needed.
#pragma once

#include "../../forecast/narx/window.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// The rows of about `most` times of the `stretches`, spread evenly. If that leaves any out, all
/// times of `rare` are added. Complex rows and their targets are turned, as the window turns them.
Examples narx_examples(const TrainingSet& data, const Segments& segments, const NarxLags& lags,
                       Index most, const Segments& rare = {});

/// Short stretches around the rows of the highest leverage: peaks, steps and seams. A sample of the
/// record would miss them, and they alone show what the law must do there.
Segments rare_segments(const TrainingSet& data, const Segments& segments, Index lead);

}  // namespace speedkaf::detail
