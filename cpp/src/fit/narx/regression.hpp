// Fits a NARX model one step ahead: its whitening, projection, centres and weights.
#pragma once

#include <cstdint>

#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// The precisions of a zero-mean Gaussian prior on a NARX model's parameters, one for each kind.
/// The defaults are where the evidence starts from.
struct Prior {
  /// For the coefficients of the row x itself, to which it gives a standard deviation of 2. It
  /// keeps a direction that the data has hardly excited from giving a wild output when it is.
  double linear = 0.25;
  double kernel = 1, projection = 1;

  /// Raises the linear and the kernel precision to at least `least`.
  void raise_to(double least);

  /// The precision of each entry in a column of the weights.
  [[nodiscard]] Vector of_weights(const NarxParameters& parameters) const;

  /// The precision of one kind of parameter that maximises the evidence (MacKay, 1992):
  ///
  ///     Σ determinedᵢ / Σ membersᵢ · squaresᵢ,   over the i with membersᵢ > 0
  ///
  /// `members` has each parameter's weight in that prior, and `squares` has θᵢ². `determined` is
  /// 1 − prior precision · posterior variance: how far the data fixes the parameter.
  static double by_evidence(const Vector& members, const Vector& determined, const Vector& squares);
};

/// A NARX model with the prior that it was fitted under.
struct NarxFit {
  NarxModel model;
  Vector errors;  ///< the mean squared training error of each output
  Prior prior;
};

/// The choices that make the kernel of a NARX model.
struct KernelDesign {
  enum Kind : std::uint8_t {
    kLinear,       ///< no kernel
    kPlain,        ///< one Gaussian on the row's leading principal components, not whitened
    kProjected,    ///< one Gaussian on a few learned directions
    kAdditive,     ///< a sum of Gaussians, one on each learned direction
    kInterpolant,  ///< a Matérn kernel with every example as a centre, and no linear part
  };
  Kind kind = kLinear;
  Index directions = 0, centers = 0;
  double width = 1;  ///< in standard deviations of z

  /// A floor for the ridge. Without noise the evidence asks for none, and gives a model that is
  /// exact on the attractor but may be unstable just beside it.
  double least_ridge = 0;

  bool is_cubic = false;  ///< whether only the eigenfunctions up to degree 3 are kept

  /// The cost of a plain kernel grows with its directions, and the last components add little to a
  /// distance. This many keeps the whole row of one series without inputs.
  static constexpr Index kPlainDirections = 24;

  /// So wide that each degree of polynomial has eigenvalues hundreds of times below the last, while
  /// those of the cubics are still above round-off.
  static constexpr double kCubicWidth = 25;

  /// How many monomials of degree up to 3 there are in so many variables.
  static constexpr Index cubic_terms(Index directions) {
    return (directions + 1) * (directions + 2) * (directions + 3) / 6;
  }

  static constexpr KernelDesign plain(Index centers, double width, double least_ridge = 0) {
    return {kPlain, kPlainDirections, centers, width, least_ridge};
  }

  /// A smooth kernel is exact on an attractor, and can swing wildly just beside it, so its forecast
  /// soon leaves for good. A rough one with every row as a centre is less exact, but draws a
  /// forecast back to the nearest stretch of the past. The ridge should be the noise's variance.
  static constexpr KernelDesign interpolant(double ridge) {
    return {kInterpolant, kPlainDirections, kUnlimited, 1, ridge};
  }

  static constexpr KernelDesign projected(Index directions, Index centers, double width) {
    return {kProjected, directions, centers, width};
  }

  static constexpr KernelDesign additive(Index directions, Index centers, double width) {
    return {kAdditive, directions, centers, width};
  }

  /// A cubic polynomial, which goes on growing beyond the data. The leading eigenfunctions of a
  /// very wide Gaussian are the polynomials of low degree, and two centres for each resolve them.
  static constexpr KernelDesign cubic(Index directions) {
    return {kProjected, directions, 2 * cubic_terms(directions), kCubicWidth, 0, true};
  }
};

/// Fits NARX models to one set of examples by Bayesian ridge regression. For each output,
///
///     w = (ΦΦᵀ + σ² diag(precisions))⁻¹ Φ (y − Bᵀx)
///
/// in the terms of NarxParameters, where σ² is the least mean squared error of any output. The
/// whitening and the learned directions are shared by all fits. A fit of f features to N examples
/// costs O(Nf² + f³).
class NarxRegression {
 public:
  /// A model that `integrates` sees only the differences between its outputs, and so its change
  /// cannot depend on their level. That needs a lag of 1.
  NarxRegression(Examples examples, const NarxLags& lags, bool integrates);

  [[nodiscard]] double count() const { return examples_.count(); }

  /// Chooses the projection and the centres for a design, and solves for the weights.
  [[nodiscard]] NarxFit fit(const KernelDesign& design);

  /// Fits the weights alone, and keeps the other parameters. The prior follows the evidence.
  [[nodiscard]] NarxFit solve(NarxParameters parameters, double least_ridge = 0) const;

  /// The posterior covariance of a column of the weights, divided by its output's noise variance.
  [[nodiscard]] Matrix covariance(const NarxFit& fitted) const;

 private:
  /// A linear model with zero weights, whose whitening suits the examples. Neighbouring lags of a
  /// smooth signal are nearly equal, and what matters is in their small differences. So a principal
  /// component of variance λ is scaled by 1/√(λ + σ²), which leaves those below the noise small.
  /// It also sets `spreads_`, `linear_residuals_` and `linear_error_`.
  NarxParameters whitened_parameters(const NarxLags& lags, bool integrates);

  /// Φ, with a column for each example.
  [[nodiscard]] Matrix features(const NarxModel& model) const;

  /// Kernel ridge regression, in O(N³). Its only features beside the linear ones are the fitted
  /// functions themselves.
  [[nodiscard]] NarxFit interpolate(const KernelDesign& design) const;

  /// The directions of the whitened row that a kernel needs, as columns with the strongest first;
  /// see BasisTrainer::directions. They are computed once.
  const Matrix& directions();

  /// Adds the design's kernel to the linear model, on a `projection` (p × r) that it scales to the
  /// design's width.
  [[nodiscard]] NarxParameters with_kernel(const Matrix& projection,
                                           const KernelDesign& design) const;

  /// Adds one Gaussian: up to `count` centres from the columns of `z`, and their eigenfunctions.
  /// The rows of `z` are the directions from `first` on.
  static void add_block(NarxParameters& parameters, const Matrix& z, Index first, Index count,
                        const KernelDesign& design);

  Examples examples_;
  Vector spreads_;           // the standard deviations of the principal components
  Matrix linear_residuals_;  // what a linear model leaves of the targets
  double linear_error_ = 0;  // the least mean square of those
  NarxParameters linear_;
  Matrix whitened_;  // the rows of the examples
  Matrix directions_;
};

}  // namespace speedkaf::detail
