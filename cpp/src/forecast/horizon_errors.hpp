// The errors of forecasts at each step ahead, which set their blend and their intervals.
#pragma once

#include <algorithm>
#include <vector>

#include "combination.hpp"
#include "error_shape.hpp"
#include "horizon_grid.hpp"
#include "loss.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Running statistics of forecast errors at each step of a HorizonGrid. All values are
/// standardised. They serve two purposes:
///
/// - They combine the recursive forecast r, which feeds one-step predictions back, and the direct
///   forecast d, as r + s·(d − r). Each step has a Combination, which gives its share s.
/// - They give the *spread* of each step, which is the root mean square error of that combination.
///   With an ErrorShape, which all steps share, the spreads give intervals and quantiles.
class HorizonErrors {
 public:
  /// With `direct_only`, every share is 1.
  explicit HorizonErrors(const HorizonGrid& steps, bool direct_only = false);

  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }
  [[nodiscard]] const ErrorShape& shape() const { return shape_; }

  /// Says that the forecasts follow a `slope` which was fitted to the few samples that they are
  /// scored on, so that their errors do not show how far it may be off.
  void doubt_slope(double slope) { slope_ = slope; }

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
    double volatility = 1;     ///< the unit of errors in this situation; see Volatility
  };

  /// Counts an outcome at entry i of the grid. It does not allocate.
  void note(Index i, const Outcome& outcome);

  /// Writes the spread σᵢ at each entry of the grid, given σ₀ = `first`. With nᵢ independent errors
  /// of mean square mᵢ at the step hᵢ,
  ///
  ///     σᵢ² = (nᵢ·mᵢ·(1 + 3/(nᵢ + 1)) + σᵢ₋₁²·hᵢ/hᵢ₋₁) / (nᵢ + 1).
  ///
  /// The second term is a prior worth one error: that the variance grows as a random walk's does.
  /// After `doubt_slope`, (hᵢ·b·50/(n + 5))² is added to σᵢ², for a series of n samples. b is the
  /// size of the slope, but at most σ₀: a line that is far steeper than its noise seldom bends.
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
  // The rows of the table. In a file, the numbers of the Combination follow them.
  static constexpr Index kCount = 0;            // outcomes
  static constexpr Index kIndependent = 1;      // the same, discounted for their overlap
  static constexpr Index kSquare = 2;           // the mean error² of the combined forecast
  static constexpr Index kRecursiveSquare = 3;  // the mean error² of the recursive forecast
  static constexpr Index kRows = 4;

  /// Counts an outcome that has both forecasts in the Combination of entry i.
  void update_share(Index i, const Outcome& outcome, double independent);

  HorizonGrid steps_;
  Matrix table_;                           // a column for each entry of the grid
  std::vector<Combination> combinations_;  // one for each
  bool direct_only_;
  double slope_ = 0;
  ErrorShape shape_;

  Vector spreads_ = Vector::Zero(steps_.size());  // scratch space for `note`
};

}  // namespace speedkaf::detail
