#include "limits.hpp"

#include <cmath>
#include <limits>

namespace speedkaf::detail {
namespace {

/// A file holds only finite numbers, so this stands for an infinite bound.
constexpr double kSavedInfiniteBound = std::numeric_limits<double>::max();

/// A sample is close to zero below this share of the largest. From so near, an ordinary error would
/// take a prediction below zero.
constexpr double kCloseToZero = 0.05;

}  // namespace

SPEEDKAF_INLINE Bounds::Bounds(double low, double high) : low_(low), high_(high), given_(true) {
  if (!(low < high)) reject("bounds must be (low, high) with low below high");
}

SPEEDKAF_INLINE Bounds Bounds::of(const ForecasterSettings& settings) {
  if (settings.bounds) return {settings.bounds->first, settings.bounds->second};
  Bounds bounds;
  bounds.never_negative_ = true;
  return bounds;
}

SPEEDKAF_INLINE void Bounds::note(double y) {
  if (std::isnan(y)) return;
  never_negative_ = never_negative_ && y >= 0;
  whole_ = whole_ && y == std::floor(y);
  if (y == 0 && zeros_ < kZerosAtRest) ++zeros_;
}

SPEEDKAF_INLINE void Bounds::note_rebounds(const ConstVector& y) {
  const double close = kCloseToZero * y.maxCoeff();
  const double mean = y.mean();
  Count rebounds = 0;
  bool down = false;
  for (const double sample : y) {
    rebounds += down && sample > mean ? 1 : 0;
    down = sample <= mean && (down || sample < close);
  }
  if (rebounds >= kZerosAtRest) zeros_ = kZerosAtRest;
}

SPEEDKAF_INLINE void Bounds::save(const Writer& out) const {
  out.number("low", std::max(low_, -kSavedInfiniteBound));
  out.number("high", std::min(high_, kSavedInfiniteBound));
  out.number("given", given_);
  out.number("never_negative", never_negative_);
  out.number("whole", whole_);
  out.number("zeros", zeros_);
}

SPEEDKAF_INLINE Bounds Bounds::load(const Reader& in) {
  const auto bound = [&](const char* name) {
    const double value = in.number(name);
    return std::abs(value) == kSavedInfiniteBound ? value * kInfinity : value;
  };
  Bounds bounds(bound("low"), bound("high"));
  bounds.given_ = in.flag("given");
  bounds.never_negative_ = in.flag("never_negative");
  bounds.whole_ = in.flag("whole");
  bounds.zeros_ = in.count("zeros", kZerosAtRest);
  in.check(bounds.low() <= bounds.high(), "high");
  return bounds;
}

}  // namespace speedkaf::detail
