// The choice of an update rule, with its settings. A new rule gets a function here, and a place in
// the list in `load_learner`.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/support/cloned.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// How a Filter updates its weights. A Rule holds only settings, so filters may share one.
///
/// Below, φ holds the m features of a sample, w is the weights of one output, and e = y − wᵀφ.
/// Costs are for one step. `forgetting` is λ, at most 1; a rule remembers about 1/(1 − λ) samples.
/// "The paper" is cited at Filter. A setting that is out of range throws std::invalid_argument.
class Rule {
 public:
  /// The same as `rls(1, 1)`.
  Rule();

  /// Least mean squares (the paper's Algorithm 1), in O(m):
  ///
  ///     w ← w + rate · eφ
  ///
  /// It can diverge if rate · ‖φ‖² exceeds 2.
  static Rule lms(double rate);

  /// Normalised LMS (Haykin, Adaptive Filter Theory), in O(m):
  ///
  ///     w ← w + rate · eφ / (ε + ‖φ‖²),   0 < rate < 2
  ///
  /// Without an `epsilon`, the divisor is ‖φ‖² or else a floor that follows the levels of both
  /// signals, and weights that have fitted noise start again. That is safe on speech in any unit,
  /// through pauses, a quiet start and both sides talking. With an `epsilon`, only a sample that is
  /// suddenly far fainter than usual is divided by more.
  static Rule nlms(double rate, std::optional<double> epsilon = {});

  /// Affine projection (Ozeki and Umeda, 1984), in O(m · order + order³):
  ///
  ///     w ← w + rate · Φ(ΦᵀΦ + εI)⁻¹(y − Φᵀw),   0 < rate < 2
  ///
  /// Φ (m × order) and y hold the latest samples. Order 1 is NLMS, and a higher order converges
  /// faster on correlated features.
  static Rule affine_projection(double rate, Index order, std::optional<double> epsilon = {});

  /// Recursive least squares (the paper's Algorithm 2), in O(m²), starting from P = delta · I:
  ///
  ///     g = Pφ / (λ + φᵀPφ),   w ← w + ge,   P ← (P − gφᵀP) / λ
  ///
  /// With λ = 1 it is ridge regression with the penalty 1/delta. With λ < 1, a variance that winds
  /// up for lack of excitation is pulled back to delta, and nothing is forgotten while the
  /// input is quiet and the target is not.
  static Rule rls(double forgetting = 1, double delta = 100);

  /// Extended RLS (the paper's Algorithm 3), for weights that drift as w ← Aw + noise of variance
  /// q. With the g of `rls`:
  ///
  ///     w ← A(w + ge),   P ← A(P − gφᵀP)Aᵀ / λ + λqI
  ///
  /// `transition` is A. It is (1 × 1) for a multiple of the identity, at O(m²), or (m × m), at
  /// O(m³). While a growing map has fewer than m features, the leading block of A applies. As
  /// printed, the paper applies A twice to the left of gφᵀP, which would make P asymmetric.
  static Rule extended_rls(Matrix transition, double q, double forgetting = 1, double delta = 100);

  /// A Gaussian process in the span of the features, in O(m²). It is a Kalman filter that starts
  /// from P = I, and forgets towards that prior, as in the KRLS tracker of Van Vaerenbergh,
  /// Lázaro-Gredilla and Santamaría (2012). So P never exceeds I:
  ///
  ///     g = Pφ / (noise + φᵀPφ),   w ← √λ (w + ge),   P ← λ(P − gφᵀP) + (1 − λ)I
  ///
  /// `noise` is the variance of the noise on y, relative to that of the signal.
  static Rule tracker(double noise, double forgetting = 1);
  /// `tracker` with only the diagonal of P, in O(m). It needs features that are uncorrelated over
  /// the samples: an Eigenmap that grows, or one fitted on more samples than its `max_centers`. On
  /// other maps it learns much more slowly.
  static Rule diagonal_tracker(double noise, double forgetting = 1);

  /// A new Learner with these settings. Call its `start` before it learns.
  [[nodiscard]] Cloned<Learner> learner() const { return Cloned<Learner>(blank_->clone()); }

  /// Reads what Learner::save wrote.
  static Cloned<Learner> load_learner(const Reader& in);

 private:
  explicit Rule(std::shared_ptr<const Learner> blank) : blank_(std::move(blank)) {}

  std::shared_ptr<const Learner> blank_;  // never started; it only holds the settings
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
