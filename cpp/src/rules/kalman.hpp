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

/// All outputs share one covariance P, which starts as `prior` · I.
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

  /// u = Pφ;  w ← w + gain · eu. The subclass goes on with P ← P − gain · uuᵀ.
  Gain measure(const Observation& observation, Index part);

  /// `measure` for the last part, after whole updates for any before it.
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
  /// Round-off has left P with a negative direction, whose size is then the best guess there is.
  void restore_definiteness();
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
