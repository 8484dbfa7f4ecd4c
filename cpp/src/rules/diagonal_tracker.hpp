// The Tracker in O(m), for features that are uncorrelated over the rows.
#pragma once

#include <memory>

#include "bayesian.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Keeps only the diagonal p of the Tracker's covariance, which therefore cannot lose definiteness.
/// With ∘ for the product of entries:
///
///     g = p∘φ,   v = noise + gᵀφ,   w ← √λ (w + ge/v),   p ← λ(p − g∘g/v) + 1 − λ
class DiagonalTracker final : public Bayesian {
 public:
  static constexpr const char* kName = "DiagonalTracker";

  DiagonalTracker(double noise, double forgetting);
  explicit DiagonalTracker(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override;

  [[nodiscard]] const Vector& variances() const { return variances_; }

  [[nodiscard]] double variance(const ConstVector& phi, double outside) const override;

  [[nodiscard]] Lanes lane_variances(const double* group, const double* phi,
                                     double* work) const override;

 private:
  double update(const Observation& observation) override;

  void move_state(const BasisChange& change, Index kept) override;

  void start_state() override;

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  void exchange_state(LaneCursor& lane) override;

  Vector variances_;   // p
  Matrix directions_;  // g, for each part
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
