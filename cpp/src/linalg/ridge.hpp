// Ridge regression from its normal equations. Every batch fit in the library solves them here.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Minimises ‖y − Φᵀw‖² + Σ penaltyᵢwᵢ² (Hoerl and Kennard, 1970), given the Gram matrix G = ΦΦᵀ:
///
///     A = G + diag(penalties) = RᵀR,   w = A⁻¹Φy
///
/// With noise of variance σ² and a prior of variance σ²/penaltyᵢ on wᵢ, w is the posterior mean and
/// σ²A⁻¹ its covariance. Factoring costs m³/3. If it has `failed`, every result is NaN.
class Ridge {
 public:
  /// Reads the lower triangle of `gram`.
  Ridge(const ConstMatrix& gram, const ConstVector& penalties);
  Ridge(const ConstMatrix& gram, double penalty);

  /// Whether A is not finite, or is indefinite by more than round-off.
  [[nodiscard]] bool failed() const { return failed_; }

  /// A⁻¹B: the weights, for `moments` B = Φyᵀ with a column for each output.
  [[nodiscard]] Matrix solve(Matrix moments) const;

  /// bᵀA⁻¹b: the part of ‖y‖² that the fit explains, for b = Φy.
  [[nodiscard]] double explained(Vector moments) const;

  /// R⁻ᵀX. The rows of R⁻ᵀΦ are orthonormal, and the squared norm of a column is its leverage.
  [[nodiscard]] Matrix whitened(const ConstMatrix& x) const;

  /// A⁻¹
  [[nodiscard]] Matrix inverse() const;

  /// log |A|
  [[nodiscard]] double log_determinant() const;

  /// The diagonal of A⁻¹.
  [[nodiscard]] Vector inverse_diagonal() const;

 private:
  Matrix factor_;  // R
  bool failed_ = true;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
