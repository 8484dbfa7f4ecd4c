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

/// 95% of a normal distribution lies within this many standard deviations of its mean.
inline constexpr double kNormal95 = 1.96;

/// √2, the root mean square difference of two unrelated standardised values. A forecast that has
/// lost track altogether has this error.
inline constexpr double kUnrelatedSpread = 1.4142135623730951;

/// A stated deviation is at least this fraction of the root mean square error. Where rare events
/// carry the variance, as with sparse sales, an interval that just held 95% of the errors would
/// shrink to almost nothing.
inline constexpr double kNarrowest = 0.8;

/// This is added to a sum of squared standardised errors, so that its logarithm is finite. It is
/// the square of 10⁻¹², an error that is only round-off.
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

  /// The mean of |e| without the two largest, or 0 if no others are left. A lone spike causes two
  /// large errors: one when it comes, and one when it is the latest lag.
  [[nodiscard]] double trimmed_mean_absolute() const {
    return count_ > 2 ? others_ / static_cast<double>(count_ - 2) : 0;
  }

  /// s·log(Σe²/total) + (1 − s)·log((Σ|e|/total)²), where s is `of_squares`. Absolute errors take
  /// part so that one rare event does not decide. If fewer than `total` errors have been added,
  /// this is a lower bound on the final loss, so a search can drop a poor candidate early.
  [[nodiscard]] double log_loss(double of_squares, Index total) const;

 private:
  std::array<double, 2> largest_{};  // of |e|, in falling order
  double others_ = 0;                // Σ|e| over the rest
  double squares_ = 0;
  Index count_ = 0;
};

/// A score for each output.
using ErrorScores = std::vector<ErrorScore>;

/// The mean squared error of each output.
Vector mean_squares(const ErrorScores& scores);

/// The same for errors that have a row for each output and a column for each time.
Vector mean_squares(const ConstMatrix& errors);

/// log(rival/own) for two root mean square errors: positive if `own` is the smaller. Errors far
/// below `floor` count as equal.
inline double log_gain(double own, double rival, double floor = 0) {
  return std::log((rival + floor + std::numeric_limits<double>::min()) / (own + floor));
}

/// Caps a squared error before it enters the running mean `loss`. The cap is kSurprise²·loss, or a
/// rival's squared error on the same sample if that is larger. One wild prediction then cannot cost
/// a predictor its weight for thousands of samples, while a shock to all of them still counts.
inline double capped_square(double square, double loss, double rival_square) {
  return std::min(square, std::max(kSurprise * kSurprise * loss, rival_square));
}

}  // namespace speedkaf::detail
