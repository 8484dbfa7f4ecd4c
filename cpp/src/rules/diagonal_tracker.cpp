#include "diagonal_tracker.hpp"

#include <cmath>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE DiagonalTracker::DiagonalTracker(double noise, double forgetting)
    : Bayesian(noise, forgetting) {
  require_positive("noise", noise);
}

SPEEDKAF_INLINE DiagonalTracker::DiagonalTracker(const Reader& rule)
    : DiagonalTracker(rule.number("noise"), rule.number("forgetting")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> DiagonalTracker::clone() const {
  return std::make_unique<DiagonalTracker>(*this);
}

SPEEDKAF_INLINE RuleSettings DiagonalTracker::settings() const {
  return {{"noise", setting(noise_)}, {"forgetting", setting(forgetting_)}};
}

SPEEDKAF_INLINE RuleTraits DiagonalTracker::traits() const {
  RuleTraits traits;
  traits.basis = Basis::kRows;
  traits.kernel_prior = true;
  traits.noise = noise_;
  traits.forgetting = forgetting_;
  return traits;
}

SPEEDKAF_INLINE double DiagonalTracker::variance(const ConstVector& phi, double outside) const {
  // The two parts of a complex weight have one variance, so either part of a row gives this sum.
  return noise_ + simd::loops().weighted_squares(variances_.data(), phi.data(), size()) + outside;
}

SPEEDKAF_INLINE Lanes DiagonalTracker::lane_variances(const double* group, const double* phi,
                                                      double* /*work*/) const {
  Lanes sums = Lanes::Constant(noise_);
  for (Index i = 0; i < size(); ++i)
    sums += lanes_at(group + covariance_lanes(), i) * lanes_at(phi, i).square();
  return sums;
}

SPEEDKAF_INLINE double DiagonalTracker::update(const Observation& observation) {
  // g = p∘φ;  d = noise + gᵀφ;  w ← w + ge/d;  p ← p − g∘g/d
  directions_.resize(size(), parts_);
  for (Index part = 0; part < parts_; ++part)
    simd::multiply_entries(1, variances_, observation.phi.col(part), directions_.col(part));
  Gain gain{};
  for (Index part = 0; part < parts_; ++part) {
    const auto g = directions_.col(part);
    gain = weigh(observation, part, simd::dot(g, observation.phi.col(part)));
    move_weights(g, observation, part, gain.of_weights);
    simd::loops().subtract_squares(gain.of_covariance, g.data(), variances_.data(), size());
  }
  if (forgetting_ < 1) {
    // w ← √λ w;  p ← λp + 1 − λ
    simd::scale(std::sqrt(forgetting_), weights_, weights_);
    variances_.array() = (forgetting_ * variances_.array()) + (1 - forgetting_);
  }
  return gain.weight;
}

SPEEDKAF_INLINE void DiagonalTracker::move_state(const BasisChange& change, Index kept) {
  if (change.energies.size() != 0) {
    // The rows are exactly uncorrelated in the new basis, so this is the Tracker's own state.
    const Vector precisions = change.energies.array() + noise_;
    variances_ = noise_ * precisions.cwiseInverse();
    weights_ = precisions.cwiseInverse().asDiagonal() * change.correlations;
    return;
  }
  // The diagonal of TPTᵀ + I − TTᵀ: new directions start from the prior.
  Matrix both = Matrix::Ones(variances_.size(), 2);
  both.col(0) = variances_;
  change.move(both, kept, change.projection.cwiseAbs2());
  variances_ = both.col(0).array() + (1 - both.col(1).array()).max(0.0);
}

SPEEDKAF_INLINE void DiagonalTracker::start_state() {
  Bayesian::start_state();
  variances_.setOnes(size());
}

SPEEDKAF_INLINE void DiagonalTracker::save_state(const Writer& out) const {
  Bayesian::save_state(out);
  out.matrix("variances", variances_);
}

SPEEDKAF_INLINE void DiagonalTracker::load_state(const Reader& in) {
  Bayesian::load_state(in);
  variances_ = in.vector("variances", size());
}

SPEEDKAF_INLINE void DiagonalTracker::exchange_state(LaneCursor& lane) {
  Bayesian::exchange_state(lane);
  lane.copy(variances_);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
