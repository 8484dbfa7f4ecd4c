// Runs of consecutive samples in a training set.
#pragma once

#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The times from `first` to before `end`, which have no gap.
struct Segment {
  Index first, end;
  [[nodiscard]] Index size() const { return end - first; }
};
using Segments = std::vector<Segment>;

Index total_size(const Segments& segments);

/// The parts of `stretches` within `window` that are longer than `least`.
Segments within(const Segments& segments, Segment window, Index least);

/// About `rows` of the times, in four windows that are spread evenly.
Segments sampled(const Segments& segments, Index rows, Index least);

}  // namespace speedkaf::detail
