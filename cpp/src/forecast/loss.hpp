// How errors are scored. Every comparison of two predictors in the library is built from these.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// An error of this many standard deviations is a surprise. Gaussian noise gets there once in 10¹⁵
/// samples, which leaves room for the heavier tails of real sensors.
inline constexpr double kSurprise = 8;

/// An interval is narrowed to no less than this share of the root mean square error. Where rare
/// events carry the variance, as with sparse sales, 95% of the errors say nothing of it.
inline constexpr double kNarrowest = 0.8;

/// Is added to a sum of squared standardised errors, so that its logarithm is finite. An error of
/// 10⁻¹² is round-off.
inline constexpr double kSquareFloor = 1e-24;

/// The errors of one predictor on one series, as sums from which each loss follows in O(1). A NaN
/// among them makes every loss NaN.
class ErrorScore {
 public:
  void add(double error) {
    double size = std::abs(error);
    squares_ += size * size;
    for (double& large : largest_) {
      if (size > large) std::swap(size, large);
    }
    others_ += size;
    ++count_;
  }

  [[nodiscard]] Index count() const { return count_; }

  /// The mean of e². It is never 0.
  [[nodiscard]] double mean_square() const;

  /// The mean of |e|. It is never 0.
  [[nodiscard]] double mean_absolute() const;

  /// The mean of |e| without the two largest. A lone spike causes two: one when it comes, and one
  /// when it is the latest lag. It is 0 with no more errors than that.
  [[nodiscard]] double trimmed_mean_absolute() const {
    return count_ > 2 ? others_ / static_cast<double>(count_ - 2) : 0;
  }

  /// s·log(mean e²) + (1 − s)·log((mean |e|)²), where s is `of_squares`. Absolute errors take part
  /// so that one rare event does not decide. The means are over `total` errors: with more than have
  /// been added, this is a lower bound on the loss to come.
  [[nodiscard]] double log_loss(double of_squares, Index total) const;

 private:
  std::array<double, 2> largest_{};  // of |e|, in falling order
  double others_ = 0;                // Σ|e| over the rest
  double squares_ = 0;
  Index count_ = 0;
};

/// One for each output.
using ErrorScores = std::vector<ErrorScore>;

Vector mean_squares(const ErrorScores& scores);

/// The same for errors that have a row for each output and a column for each time.
Vector mean_squares(const ConstMatrix& errors);

/// log(rival/own) for two root mean square errors: positive if `own` is the smaller. Errors far
/// below `floor` count as equal.
inline double log_gain(double own, double rival, double floor = 0) {
  return std::log((rival + floor + std::numeric_limits<double>::min()) / (own + floor));
}

// A loss that follows a stream is a running mean:  loss ← loss + rate · (error² − loss).

/// The rate for error number `count`. At first error t has the weight t, so that those of an
/// untrained predictor soon fade. Later the mean spans `memory` errors.
inline double fading_rate(double count, double memory) {
  return std::max(2 / (count + 1), 1 / memory);
}

/// A squared error as a running `loss` counts it. A surprise counts for no more than a rival's
/// error on the same sample, or one wild prediction would cost a predictor its weight for
/// thousands.
inline double capped_square(double square, double loss, double rival_square) {
  return std::min(square, std::max(kSurprise * kSurprise * loss, rival_square));
}

}  // namespace speedkaf::detail
