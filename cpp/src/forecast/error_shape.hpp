// The distribution of forecast errors, from which intervals and quantiles come.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A histogram of z = error/spread, where the spread is the root mean square error that was
/// expected of that forecast. A standard normal prior is added to the counts, so the quantiles are
/// Gaussian at first and become the data's own. Old counts fade slowly. Each call costs O(bins).
class ErrorShape {
 public:
  ErrorShape();

  /// Counts z, unless it is NaN. `weight` is the fraction of an independent observation that it is.
  void note(double z, double weight);

  /// The z below which the fraction `level` of the errors lie.
  [[nodiscard]] double quantile(double level) const;

  /// The half-width of a 95% interval for z that is centred on 0. It is 2.05 for the prior alone,
  /// since it includes a margin; see kShapeCoverage.
  [[nodiscard]] double width() const;

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  /// The number of bins is part of the file format. Half of them are on either side of 0.
  static constexpr Index kBins = 160;
  using Bins = Eigen::Matrix<double, kBins, 1, Eigen::DontAlign>;

  /// The z that lies the fraction `part` of the way through bin i.
  static double point_in_bin(Index i, double part);
  static double lower_edge(Index i) { return point_in_bin(i, 0); }

  Bins normal_;  // the probability of each bin under N(0, 1)
  Bins counts_ = Bins::Zero();
};

}  // namespace speedkaf::detail
