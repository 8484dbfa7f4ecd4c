#include "error_shape.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf::detail {
namespace {

/// The bins are even in asinh z: 0.05 wide near 0, and 5% of z in the tails. With 80 on each side,
/// they extend to sinh 4 = 27 spreads. Larger errors count in the outermost bins.
constexpr double kShapeBinWidth = 0.05;

/// The normal prior counts as this many observations. More steadies the early quantiles, and fewer
/// shows skew and heavy tails sooner.
constexpr double kShapePriorCount = 50;

/// Whenever the counts sum to more than the memory, all are multiplied by the decay. A memory of
/// 2000 leaves about 50 observations in each 2.5% tail, and a longer one follows changes later.
constexpr double kShapeMemory = 2000, kShapeDecay = 0.9;

/// An interval holds this fraction of the past errors. A series changes, so it takes a little more
/// than 95% of those to hold 95% of the errors to come.
constexpr double kShapeCoverage = 0.96;

/// Prevents 0/0 in an empty bin.
constexpr double kShapeLeastMass = 1e-300;

}  // namespace

SPEEDKAF_INLINE ErrorShape::ErrorShape() {
  for (Index i = 0; i < kBins; ++i) {
    const auto tail = [](double z) { return std::erfc(z / std::sqrt(2.0)) / 2; };
    // Each side uses its own tail, so that tiny probabilities do not cancel.
    normal_[i] = i < kBins / 2 ? tail(-lower_edge(i + 1)) - tail(-lower_edge(i))
                               : tail(lower_edge(i)) - tail(lower_edge(i + 1));
  }
}

SPEEDKAF_INLINE void ErrorShape::note(double z, double weight) {
  const double place = std::floor(std::asinh(z) / kShapeBinWidth) + (kBins / 2.0);
  if (!std::isnan(place))
    counts_[static_cast<Index>(std::clamp(place, 0.0, kBins - 1.0))] += weight;
  if (counts_.sum() > kShapeMemory) counts_ *= kShapeDecay;
}

SPEEDKAF_INLINE double ErrorShape::quantile(double level) const {
  const Bins mass = counts_ + (kShapePriorCount * normal_);
  double left = level * mass.sum();
  Index i = 0;
  for (; i + 1 < kBins && left > mass[i]; ++i) left -= mass[i];
  return point_in_bin(i, left / std::max(mass[i], left + kShapeLeastMass));
}

SPEEDKAF_INLINE double ErrorShape::width() const {
  const Bins mass = counts_ + (kShapePriorCount * normal_);
  double left = kShapeCoverage * mass.sum();
  // Moves out from 0, and takes each bin together with its mirror image.
  Index i = kBins / 2;
  const auto both = [&] { return mass[i] + mass[kBins - 1 - i]; };
  for (; i + 1 < kBins && left > both(); ++i) left -= both();
  return point_in_bin(i, left / std::max(both(), left + kShapeLeastMass));
}

SPEEDKAF_INLINE void ErrorShape::save(const Writer& out) const { out.matrix("shape", counts_); }

SPEEDKAF_INLINE void ErrorShape::load(const Reader& in) {
  counts_ = in.vector("shape", kBins);
  in.check(counts_.minCoeff() >= 0 && counts_.sum() <= 2 * kShapeMemory, "shape");
}

SPEEDKAF_INLINE double ErrorShape::point_in_bin(Index i, double part) {
  return std::sinh(kShapeBinWidth * (static_cast<double>(i) + part - (kBins / 2.0)));
}

}  // namespace speedkaf::detail
