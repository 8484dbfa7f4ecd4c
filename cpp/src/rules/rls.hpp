// Recursive least squares and its extended form: the paper's Algorithms 2 and 3.
#pragma once

#include <memory>

#include "kalman.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// For weights that move as w ← Aw + noise of variance q. Plain RLS has A = 1 and q = 0.
/// O(m²) a step, or O(m³) with a matrix for A.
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

  // The guards against wind-up, for an export to go on from.
  [[nodiscard]] const Vector& last_phi() const { return last_phi_; }
  [[nodiscard]] Count repeats() const { return repeats_; }
  [[nodiscard]] double inflation() const { return inflation_; }

  void solve(const ConstMatrix& moments, Count count) override;

 private:
  [[nodiscard]] bool has_matrix() const { return transition_.size() > 1; }

  /// After the Kalman update:  w ← Aw;  P ← APAᵀ/λ + λqI
  double update(const Observation& observation) override;

  double update_by_matrix(const Observation& observation);

  /// A moves the real parts of complex weights, and the imaginary parts, each on their own.
  void pair_transition();

  /// Whether the input has stood still for a whole memory, and P is back at the prior's size.
  bool idle(const ConstVector& phi);

  /// Forgetting inflates P without bound in directions that the input never visits. A coordinate
  /// that nears the ceiling is "measured" at its present weight, which brings its variance back to
  /// the prior's and leaves the well-excited directions alone.
  void limit_covariance(const ConstVector& phi);

  void start_state() override;

  void move_state(const BasisChange& change, Index kept) override;

  void take_state(Learner& moved) override;

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  Matrix transition_, paired_transition_;
  double q_;
  Vector last_phi_;
  Count repeats_ = 0;
  double inflation_ = 1;  // of P, since it was last checked
  Matrix work_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
