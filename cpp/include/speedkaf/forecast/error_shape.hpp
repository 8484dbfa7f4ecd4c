// The distribution of forecast errors, each over the spread that was stated for it.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A histogram that starts as a standard normal one, and forgets slowly.
class ErrorShape {
 public:
  ErrorShape() {
    for (Index i = 0; i < kBins; ++i) {
      const auto tail = [](double z) { return std::erfc(z / std::sqrt(2.0)) / 2; };
      normal_[i] =
          i < kBins / 2 ? tail(-edge(i + 1)) - tail(-edge(i)) : tail(edge(i)) - tail(edge(i + 1));
    }
  }

  /// `weight` is how much of an independent observation it is.
  void note(double z, double weight) {
    const double place = std::floor(std::asinh(z) / kWidth) + (kBins / 2.0);
    if (!std::isnan(place))
      counts_[static_cast<Index>(std::clamp(place, 0.0, kBins - 1.0))] += weight;
    if (counts_.sum() > kMemory) counts_ *= 0.9;
  }

  [[nodiscard]] double quantile(double level) const {
    const Bins mass = counts_ + (kPrior * normal_);
    double left = level * mass.sum();
    Index i = 0;
    for (; i + 1 < kBins && left > mass[i]; ++i) left -= mass[i];
    return between(i, left / std::max(mass[i], left + 1e-300));
  }

  /// The size that 96% of the errors have stayed within. A series changes, so that holds about 95%
  /// of those to come.
  [[nodiscard]] double width() const {
    const Bins mass = counts_ + (kPrior * normal_);
    double left = 0.96 * mass.sum();
    Index i = kBins / 2;
    const auto both = [&] { return mass[i] + mass[kBins - 1 - i]; };
    for (; i + 1 < kBins && left > both(); ++i) left -= both();
    return between(i, left / std::max(both(), left + 1e-300));
  }

  void save(const Writer& out) const { out.matrix("shape", counts_); }
  void load(const Reader& in) {
    counts_ = in.vector("shape", kBins);
    in.check(counts_.minCoeff() >= 0 && counts_.sum() <= 2 * kMemory, "shape");
  }

 private:
  // Even in asinh z, out to 27 deviations.
  static constexpr Index kBins = 160;
  static constexpr double kWidth = 0.05;
  static constexpr double kPrior = 50, kMemory = 2000;  // in observations
  using Bins = Eigen::Matrix<double, kBins, 1, Eigen::DontAlign>;

  static double between(Index i, double part) {
    return std::sinh(kWidth * (static_cast<double>(i) + part - (kBins / 2.0)));
  }
  static double edge(Index i) { return between(i, 0); }

  Bins normal_;
  Bins counts_ = Bins::Zero();
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
