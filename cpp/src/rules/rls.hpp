// Recursive least squares and its extended form: the paper's Algorithms 2 and 3.
#pragma once

#include <memory>

#include "kalman.hpp"
#include "signal_levels.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Rule::rls and Rule::extended_rls, which give the formulas. Plain RLS has A = 1 and q = 0. The
/// forgetting factor λ also serves as the Kalman filter's noise.
///
/// Forgetting inflates P without bound in directions that the input does not excite, which is
/// called wind-up. `idle`, `limit_covariance` and `holds` guard against it.
class Rls final : public Kalman {
 public:
  static constexpr const char* kName = "ExRLS";

  /// `transition` is A, and 1 × 1 for a multiple of the identity.
  Rls(Matrix transition, double q, double forgetting, double delta);
  explicit Rls(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override;

  // The state of the guards against wind-up, from which an export to C continues.
  [[nodiscard]] const Vector& last_phi() const { return last_phi_; }
  [[nodiscard]] Count repeats() const { return repeats_; }
  [[nodiscard]] double inflation() const { return inflation_; }
  [[nodiscard]] const SignalLevels& levels() const { return levels_; }
  [[nodiscard]] SignalLevels::Rates level_rates() const;

  void solve(const ConstMatrix& moments, Count count) override;

  Index learn_block(ObservationBlock& block) override;
  Lanes learn_lanes(double* group, const LaneObservations& observations) const override;

 private:
  [[nodiscard]] bool has_matrix() const { return transition_.size() > 1; }

  /// For a transition that is a number.
  [[nodiscard]] TimeUpdate time_update() const;

  /// After the Kalman update:  w ← Aw;  P ← APAᵀ/λ + λqI
  double update(const Observation& observation) override;

  /// `forgetting` is λ, or 1 in a quiet passage.
  double update_by_matrix(const Observation& observation, double forgetting);

  /// Notes a row in `levels`, and returns whether nothing is to be forgotten for it, because the
  /// input is drowned in noise. Forgetting would replace all that is known by a fit to that noise.
  [[nodiscard]] bool holds(SignalLevels& levels, const SignalLevels::Rates& rates, double power,
                           double squared_target) const {
    levels.note(power, squared_target, rates);
    return forgetting_ < 1 && levels.drowned();
  }

  /// The same for a row that has been predicted, which may show that the input is not drowned after
  /// all.
  bool holds(const Observation& observation);

  /// Builds A ⊗ I₂ for complex weights, whose real and imaginary parts alternate.
  void pair_transition();

  /// Counts repeats of `phi`. Returns whether it has been the same for the rule's whole memory of
  /// 1/(1 − λ) rows, and the other directions of P have grown back to the prior's size.
  bool idle(const ConstVector& phi);

  /// Whether features with ‖φ‖² = `power` surely are no repeat of the `last` ones. Their entries
  /// are `step` doubles apart. It compares only real parts, so either may be in parts or in pairs.
  [[nodiscard]] bool differs(const double* phi, const double* last, Index step, double power) const;

  /// The variance above which `limit_covariance` acts, for features with ‖φ‖² = `power`.
  [[nodiscard]] double ceiling(double power) const;

  /// Brings each diagonal entry of P that is above a ceiling back to the prior's. It does so by a
  /// Kalman update that "measures" that weight at its present value, which moves no weight and
  /// leaves the well-excited directions alone.
  void limit_covariance(const ConstVector& phi);

  void start_state() override;

  void move_state(const BasisChange& change, Index kept) override;

  void take_state(Learner& moved) override;

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  void exchange_state(LaneCursor& lane) override;

  Matrix transition_, paired_transition_;
  double q_;
  Vector last_phi_;
  Count repeats_ = 0;
  double inflation_ = 1;  // of P, since it was last checked
  SignalLevels levels_;
  Matrix work_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
