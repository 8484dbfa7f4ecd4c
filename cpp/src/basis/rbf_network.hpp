// The model that the basis trainer fits: a kernel's centres and widths, with their weights.
#pragma once

#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf::detail {

/// A radial basis function network (Poggio and Girosi, "Networks for approximation and learning",
/// 1990). From a row x of d entries it predicts q outputs:
///
///     z(x) = mixingᵀ(gains ∘ x)
///     k(c, x) = radial(‖z(c) − z(x)‖) + others(c, x)
///     ŷ = Σᵢ αᵢ k(cᵢ, x) + βᵀ(1, x)
///
/// The n centres c lie among the rows, so they stay there when the widths change.
struct RbfNetwork {
  /// The order ν of the Matérn kernel `radial`. The Gaussian is its limit at infinity.
  double order = kInfinity;
  Kernel others;       ///< built-in terms that keep their settings; usually there are none
  bool linear = true;  ///< whether there is a β

  Vector gains;    ///< (d): 1/σ, the inverse of each column's width
  Matrix mixing;   ///< (d × r) for a projection on r directions, or empty for the identity
  Matrix centers;  ///< (d × n)

  /// The weights minimise Σ weight · error² + ridge · (αᵀKα + β₀²) + linear_ridge · Σⱼ βⱼ², where K
  /// is the Gram matrix of the centres. They are the posterior mean of a Tracker on the centres'
  /// eigenfunctions, whose `noise` is `ridge`.
  double ridge = 1, linear_ridge = 1;
  /// Is added to the diagonal of K, so that two centres may meet. More keeps α from cancelling.
  double jitter = 1e-9;
  Matrix weights;  ///< α and then β, with a column for each output
  Vector errors;   ///< each output's mean squared error on the rows that it was fitted to

  /// One without centres, for rows of so many `columns`. `sigma` has a width for each, or for all.
  static RbfNetwork with_widths(const Vector& sigma, Index columns);

  [[nodiscard]] Index size() const { return centers.cols(); }
  [[nodiscard]] Index linear_size() const { return linear ? 1 + gains.size() : 0; }

  /// `radial`, with these widths.
  [[nodiscard]] Kernel radial(const Vector& sigma = Vector::Ones(1)) const;

  /// The (d × r) matrix P for which z(x) = Pᵀx.
  [[nodiscard]] Matrix projection() const;

  /// z for each column of `rows`.
  [[nodiscard]] Matrix projected(const ConstMatrix& rows) const;

  /// Writes (k(c₁, x), …, k(cₙ, x), 1, x) for each column x of `rows` into the first rows of `out`,
  /// which must be large enough.
  void fill_columns(const ConstMatrix& rows, Padded<double>& out) const;

  /// ŷ, (q × N).
  [[nodiscard]] Matrix predict(const ConstMatrix& rows) const;

  /// The directions in which the kernel's part of ŷ bends most over the `rows`: the eigenvectors of
  /// the covariance of its gradient (Xia and others, 2002), as columns with the strongest first. A
  /// constant gradient is linear, and needs no kernel. The strongest has a length of 1, and weaker
  /// ones are shorter. Outputs count in units of their errors.
  [[nodiscard]] Matrix bending_directions(const ConstMatrix& rows) const;
};

}  // namespace speedkaf::detail
