#include "segments.hpp"

#include <algorithm>

namespace speedkaf::detail {

namespace {

/// More windows cover more of a plant's operating points, and fewer leave longer free runs.
constexpr Index kSampledWindows = 4;

}  // namespace

SPEEDKAF_INLINE Index total_size(const Segments& segments) {
  Index total = 0;
  for (const Segment& one : segments) total += one.size();
  return total;
}

SPEEDKAF_INLINE Segments within(const Segments& segments, Segment window, Index least) {
  Segments parts;
  for (const Segment& one : segments) {
    const Segment part{std::max(one.first, window.first), std::min(one.end, window.end)};
    if (part.size() > least) parts.push_back(part);
  }
  return parts;
}

SPEEDKAF_INLINE Segments sampled(const Segments& segments, Index rows, Index least) {
  const Index total = total_size(segments);
  if (total <= rows) return segments;
  const Index first = segments[0].first;
  const Index extent = segments.back().end - first;
  const Index length = extent * rows / total / kSampledWindows;
  Segments parts;
  for (Index i = 0; i < kSampledWindows; ++i) {
    const Index start = first + (i * (extent - length) / (kSampledWindows - 1));
    for (const Segment& part : within(segments, {start, start + length}, least))
      parts.push_back(part);
  }
  return parts.empty() ? segments : parts;
}

}  // namespace speedkaf::detail
