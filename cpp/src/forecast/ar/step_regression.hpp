// One linear model for every step ahead.
#pragma once

#include "../horizon_grid.hpp"
#include "online_regression.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Predicts w(h)ᵀf from the features f of a forecast h steps ahead. The weights change smoothly
/// with the step:
///
///     w(h) = w₀(h) + a + b·exp(−(h − 1)) + c·exp(−(h − 1)/5) + d·exp(−(h − 1)/25) + …
///
/// w₀ is a fixed prior. One Kalman filter learns a, b, c, …, so a row of any step teaches them all.
/// Like w₀, the decays are kept for the steps of a HorizonGrid, and interpolated between them. With
/// m features and k terms, a row costs O(m²k²).
class StepRegression {
 public:
  /// `prior` is w₀, with a column for each step of the grid. Unless it is `robust`, large errors
  /// count in full, as the mean of rare events needs.
  StepRegression(const HorizonGrid& steps, Matrix prior, bool robust);

  /// From a file, in which there are so many `features`.
  StepRegression(const Reader& in, const HorizonGrid& steps, Index features);

  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }

  /// w, with a column for each step of the grid.
  [[nodiscard]] Matrix weights() const;

  [[nodiscard]] double predict(const Vector& features, Index step) const;

  /// Learns from the `error` of what it predicts for a row. The row's step is nearest to entry i of
  /// the grid, and it is the fraction `weight` of an independent one. Returns |error| over the mean
  /// of that entry's.
  double learn(const Vector& features, Index step, Index i, double error, double weight);

  void save(const Writer& out) const;

 private:
  // The rows of `errors_`: the running means of |error| and of error², and their count.
  static constexpr Index kAbsolute = 0, kSquare = 1, kCount = 2, kErrorRows = 3;

  /// The factor on term k of w(h), with the scale of its prior.
  [[nodiscard]] double decay(Index k, Index step) const {
    return steps_.at(step, [&](Index i) { return decays_(k, i); });
  }

  /// The share of the learned terms that counts yet.
  [[nodiscard]] double trust() const;

  HorizonGrid steps_;
  Matrix prior_;
  Matrix decays_;  // (terms × steps of the grid)
  bool robust_;
  double half_trust_;  // the rows after which half of what it has learned counts
  OnlineRegression rule_{prior_.rows() * decays_.rows()};
  Matrix errors_;  // a column for each step of the grid

  Vector row_;  // scratch space
};

}  // namespace speedkaf::detail
