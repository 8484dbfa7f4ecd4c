// How large the errors of a forecast are in its situation, beside their usual size.
#pragma once

#include <array>

#include "cycle.hpp"
#include "online_regression.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Learns the size r of an error, in units of the mean size at its step, by a regression with a
/// logarithmic link (Harvey, "Estimating regression models with multiplicative
/// heteroscedasticity", 1976):
///
///     E[r] = exp(wᵀg).
///
/// g holds the forecast itself, and the logarithms of running means of r: those of the target's
/// phase in the seasons, and those of the samples before the origin. A Kalman filter learns w from
/// r/E[r] − 1, which is the score of an exponential distribution. So a mean that is only noise gets
/// no weight, and the intervals of a steady series stay even.
class Volatility {
 public:
  /// An origin may be up to `depth` samples before the latest.
  Volatility(const Lags& seasons, Index depth);

  /// The factor on the usual error of a forecast, which is the product of these two. It has a root
  /// mean square of about 1. The target has the `time`, and is `step` samples after the latest real
  /// one.
  [[nodiscard]] double at_time(Count time, Index step) const;
  [[nodiscard]] double at_level(double forecast) const;

  /// `at_time` if the latest errors were of the usual size.
  [[nodiscard]] double at_phase(Count time) const;

  /// w for the last four entries of g, which do not go by the phase.
  [[nodiscard]] Eigen::Vector4d weights() const;

  /// The slow and the quick mean of r.
  [[nodiscard]] std::array<double, 2> recent_sizes() const {
    return {slow_.back(0), quick_.back(0)};
  }

  /// Learns that the next sample has an error of the `size` r in its `forecast` from `step` back.
  void learn(Count time, Index step, double forecast, double size, double weight);

  /// Moves on by that sample, whose errors had this mean `size`. It is NaN if there were none.
  void push(Count time, double size);

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  // The places in g and w.
  static constexpr Index kConstant = 0, kPhase = 1, kNearPhases = 2, kLongPhase = 3;
  static constexpr Index kLevel = 4, kSlow = 5, kQuick = 6, kQuickAtFirst = 7, kSize = 8;
  using Features = Eigen::Matrix<double, kSize, 1>;

  // The rows of a table of phases.
  static constexpr Index kMean = 0, kCount = 1;

  /// g for a forecast of 0 and recent errors of the usual size; and with those of an origin.
  [[nodiscard]] Features phase_features(Count time) const;
  [[nodiscard]] Features features(Count time, Index age, Index step) const;

  /// exp(wᵀg), within limits.
  [[nodiscard]] double expected(const Features& g) const;

  // For each phase of the shortest and of the longest season, the mean of r and its count.
  std::array<Matrix, 2> phases_;
  Cycle slow_, quick_;  // running means of r
  OnlineRegression rule_{kSize};
  double mean_square_ = 1;  // of E[r]
};

}  // namespace speedkaf::detail
