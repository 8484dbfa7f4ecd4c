// The distribution of forecast errors, each over the spread that was stated for it.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A histogram that starts as a standard normal one, and forgets slowly.
class ErrorShape {
 public:
  ErrorShape();

  /// `weight` is how much of an independent observation it is.
  void note(double z, double weight);

  [[nodiscard]] double quantile(double level) const;

  /// The size that 96% of the errors have stayed within. A series changes, so that holds about 95%
  /// of those to come.
  [[nodiscard]] double width() const;

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  // Even in asinh z, out to 27 deviations.
  static constexpr Index kBins = 160;
  static constexpr double kWidth = 0.05;
  static constexpr double kPrior = 50, kMemory = 2000;  // in observations
  using Bins = Eigen::Matrix<double, kBins, 1, Eigen::DontAlign>;

  static double between(Index i, double part);
  static double edge(Index i) { return between(i, 0); }

  Bins normal_;
  Bins counts_ = Bins::Zero();
};

}  // namespace speedkaf::detail
