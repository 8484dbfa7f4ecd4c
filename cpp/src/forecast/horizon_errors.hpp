// The errors of forecasts at each step ahead, which set their blend and their intervals.
#pragma once

#include <algorithm>

#include "error_shape.hpp"
#include "horizon_grid.hpp"
#include "loss.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Running statistics of forecast errors at each step of a HorizonGrid. All values are
/// standardised. They serve two purposes:
///
/// - They combine the recursive forecast r, which feeds one-step predictions back, and the direct
///   forecast d, as r + s·(d − r). The share s of each step favours the one with the smaller recent
///   errors, as in Bates and Granger, "The combination of forecasts" (1969).
/// - They give the *spread* of each step, which is the root mean square error of that combination.
///   With an ErrorShape, which all steps share, the spreads give intervals and quantiles.
class HorizonErrors {
 public:
  explicit HorizonErrors(const HorizonGrid& steps);

  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }
  [[nodiscard]] const ErrorShape& shape() const { return shape_; }

  /// The direct forecast's share at each entry of the grid.
  [[nodiscard]] Vector shares() const;

  /// The direct forecast's share at any step.
  [[nodiscard]] double share(Index step) const;

  /// The combined forecast. It is the recursive one if `direct` is NaN.
  [[nodiscard]] double blended(Index step, double recursive, double direct) const;

  /// The root mean square one-step error of the combined forecast, over that of the recursive one.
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

  /// Counts an outcome at entry i of the grid. It does not allocate.
  void note(Index i, const Outcome& outcome);

  /// Writes the spread σᵢ at each entry of the grid, given σ₀ = `first`. With nᵢ independent errors
  /// of mean square mᵢ at the step hᵢ,
  ///
  ///     σᵢ² = (nᵢ·mᵢ·(1 + 3/(nᵢ + 1)) + σᵢ₋₁²·hᵢ/hᵢ₋₁) / (nᵢ + 1).
  ///
  /// The second term is a prior worth one error: that the variance grows as a random walk's does.
  void spreads(double first, Vector& out) const;

  /// The spread at any step, from the result of `spreads`. Beyond the grid it follows a power law
  /// through the end of the grid, which must then have at least five entries.
  [[nodiscard]] double spread(Index step, const Vector& spreads) const;

  /// The factor that turns a spread into a *deviation*: ±1.96 deviations hold 95% of the errors.
  [[nodiscard]] double widening() const { return std::max(shape_.width() / kNormal95, kNarrowest); }

  /// The quantiles of a forecast, with a row for each of its steps and a column for each level.
  [[nodiscard]] Matrix quantiles(const Vector& means, const Vector& deviations,
                                 const ConstVector& levels) const;

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  // The rows of the table, in the order of the file format. A *contest* is an outcome that has both
  // forecasts. Their losses take two rows each: the recursive forecast's, and then the direct
  // one's.
  static constexpr Index kCount = 0;            // outcomes
  static constexpr Index kIndependent = 1;      // the same, discounted for their overlap
  static constexpr Index kSquare = 2;           // the mean error² of the combined forecast
  static constexpr Index kRecursiveSquare = 3;  // the mean error² of the recursive forecast
  static constexpr Index kContests = 4;
  static constexpr Index kShare = 5;
  static constexpr Index kAbsoluteLosses = 6;  // the mean |error| in contests
  static constexpr Index kSquareLosses = 8;    // the mean error² in contests
  static constexpr Index kRows = 10;

  /// Counts a contest at entry i in the losses of both forecasts.
  void update_losses(Index i, const Outcome& outcome);

  /// Sets the share s at entry i from its losses, after n contests:
  ///
  ///     s = 1/(1 + exp(w·a + (1 − w)·b)),   a = k·log(A²·S),   w = n/(n + 10).
  ///
  /// A and S are the direct forecast's absolute and squared loss, each over the recursive one's.
  /// The prior b is the log odds against the direct forecast at entry i − 1, or 0 at the first,
  /// and k is 1 at all entries but the first.
  void update_share(Index i);

  HorizonGrid steps_;
  Matrix table_;  // a column for each entry of the grid
  ErrorShape shape_;

  Vector spreads_ = Vector::Zero(steps_.size());  // scratch space for `note`
};

}  // namespace speedkaf::detail
