// What the rules with a full covariance share: the Kalman update, and moving P to a new basis.
#pragma once

#include <algorithm>
#include <utility>

#include "bayesian.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The measurement update of a Kalman filter whose state is the weights, in O(m²):
///
///     u = Pφ,   gain = 1 / (noise + φᵀu),   w ← w + gain · eu,   P ← P − gain · uuᵀ
///
/// All outputs share P, which starts as `prior` · I. A subclass adds the time update.
class Kalman : public Bayesian {
 public:
  [[nodiscard]] const Covariance& covariance() const { return covariance_; }

  [[nodiscard]] double variance(const ConstVector& phi, double outside) const override {
    return noise_ + std::max(0.0, covariance_.quadratic(phi)) + outside;
  }

  void solve(const ConstMatrix& moments, Count count) override;

 protected:
  Kalman(double prior, double noise, double forgetting)
      : Bayesian(noise, forgetting), prior_(prior) {}

  /// Updates the weights with one part of a sample. It leaves the update of P to the caller, which
  /// can then join it with the time update.
  Gain measure(const Observation& observation, Index part);

  /// The same for all parts. Only the last part's update of P is left to the caller.
  Gain measure(const Observation& observation);

  void start_state() override;

  void move_state(const BasisChange& change, Index kept) override;

  void take_state(Learner& moved) override {
    std::swap(covariance_, dynamic_cast<Kalman&>(moved).covariance_);
  }

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  double prior_;
  Covariance covariance_;

 private:
  /// Repairs a P that round-off has made indefinite, in O(m³), by taking the absolute value of each
  /// eigenvalue. A P that is not finite returns to the prior.
  void restore_definiteness();
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
