// How forecasts have fared at each step ahead, and so their blend and their intervals.
#pragma once

#include <algorithm>

#include "error_shape.hpp"
#include "horizon_grid.hpp"
#include "loss.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Two forecasts compete: the recursive one and the direct one. All values are standardised.
class HorizonErrors {
 public:
  explicit HorizonErrors(const HorizonGrid& steps);

  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }
  [[nodiscard]] const ErrorShape& shape() const { return shape_; }

  /// The direct forecast's share at each of the steps.
  [[nodiscard]] Vector shares() const;
  [[nodiscard]] double share(Index step) const;

  /// `direct` is NaN where there is none.
  [[nodiscard]] double blended(Index step, double recursive, double direct) const;

  /// The size of the blend's one-step errors over the recursive forecast's.
  [[nodiscard]] double first_gain() const;

  /// A sample, with the forecasts that were made of it from one origin.
  struct Outcome {
    double y;
    double recursive;
    double direct = kMissing;  ///< NaN if there was none
    Index gap = 1;             ///< samples between this origin and the one before it
    double first_spread = 0;   ///< the root mean square of one-step errors now
    double swing = 1;          ///< the unit of errors at this level; see DirectForecast::swing
  };

  /// Counts an outcome at step i of the grid.
  void note(Index i, const Outcome& outcome);

  /// The root mean square error at each of the steps, given that of the first. Where few errors
  /// have been seen, it leans on the step before, and grows as a random walk's would.
  void spreads(double first, Vector& out) const;

  /// The same at any step. Beyond the last, it grows at the power of the step that it did before.
  [[nodiscard]] double spread(Index step, const Vector& spreads) const;

  /// Turns a spread into a deviation, of which 1.96 hold 95% of the errors.
  [[nodiscard]] double widening() const { return std::max(shape_.width() / 1.96, kNarrowest); }

  /// A row for each step, and a column for each level.
  [[nodiscard]] Matrix quantiles(const Vector& means, const Vector& deviations,
                                 const ConstVector& levels) const;

  void save(const Writer& out) const;

  void load(const Reader& in);

 private:
  // Rows of the table. The losses are both forecasts' mean |error|, and then their mean error².
  static constexpr Index kCount = 0, kIndependent = 1, kSquare = 2, kRecursiveSquare = 3,
                         kContests = 4, kShare = 5, kLosses = 6, kRows = 10;

  // In forecasts. The first step has one at every sample.
  static constexpr double kFirstMemory = 500, kSpreadMemory = 100, kShareMemory = 200;
  static constexpr double kFewContests = 10;

  /// Updates the losses of the two forecasts at step i, and from those the share of the direct one.
  void weigh_forecasts(Index i, const Outcome& outcome);

  HorizonGrid steps_;
  Matrix table_;
  ErrorShape shape_;

  Vector spreads_ = Vector::Zero(steps_.size());
};

}  // namespace speedkaf::detail
