// Runs of consecutive samples in a training set.
#pragma once

#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The times t with first ≤ t < end.
struct Segment {
  Index first, end;
  [[nodiscard]] Index size() const { return end - first; }
};

/// They are in order of time.
using Segments = std::vector<Segment>;

Index total_size(const Segments& segments);

/// The parts of the `segments` that lie within `window` and are longer than `least`.
Segments within(const Segments& segments, Segment window, Index least);

/// About `rows` of the times, from a few evenly spread windows, in parts longer than `least`. It
/// returns all of the `segments` if they have no more rows than that, or if no part is so long.
Segments sampled(const Segments& segments, Index rows, Index least);

}  // namespace speedkaf::detail
