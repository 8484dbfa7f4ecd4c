#include "error_shape.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf::detail {

SPEEDKAF_INLINE ErrorShape::ErrorShape() {
  for (Index i = 0; i < kBins; ++i) {
    const auto tail = [](double z) { return std::erfc(z / std::sqrt(2.0)) / 2; };
    normal_[i] =
        i < kBins / 2 ? tail(-edge(i + 1)) - tail(-edge(i)) : tail(edge(i)) - tail(edge(i + 1));
  }
}

SPEEDKAF_INLINE void ErrorShape::note(double z, double weight) {
  const double place = std::floor(std::asinh(z) / kWidth) + (kBins / 2.0);
  if (!std::isnan(place))
    counts_[static_cast<Index>(std::clamp(place, 0.0, kBins - 1.0))] += weight;
  if (counts_.sum() > kMemory) counts_ *= 0.9;
}

SPEEDKAF_INLINE double ErrorShape::quantile(double level) const {
  const Bins mass = counts_ + (kPrior * normal_);
  double left = level * mass.sum();
  Index i = 0;
  for (; i + 1 < kBins && left > mass[i]; ++i) left -= mass[i];
  return between(i, left / std::max(mass[i], left + 1e-300));
}

SPEEDKAF_INLINE double ErrorShape::width() const {
  const Bins mass = counts_ + (kPrior * normal_);
  double left = 0.96 * mass.sum();
  Index i = kBins / 2;
  const auto both = [&] { return mass[i] + mass[kBins - 1 - i]; };
  for (; i + 1 < kBins && left > both(); ++i) left -= both();
  return between(i, left / std::max(both(), left + 1e-300));
}

SPEEDKAF_INLINE void ErrorShape::save(const Writer& out) const { out.matrix("shape", counts_); }

SPEEDKAF_INLINE void ErrorShape::load(const Reader& in) {
  counts_ = in.vector("shape", kBins);
  in.check(counts_.minCoeff() >= 0 && counts_.sum() <= 2 * kMemory, "shape");
}

SPEEDKAF_INLINE double ErrorShape::between(Index i, double part) {
  return std::sinh(kWidth * (static_cast<double>(i) + part - (kBins / 2.0)));
}

}  // namespace speedkaf::detail
