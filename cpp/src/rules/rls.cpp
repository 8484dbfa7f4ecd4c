#include "rls.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A floor for divisors and for the scale of P, which Covariance divides by.
constexpr double kRlsTiny = 1e-100;

/// Features count as repeated if ‖φ − last φ‖² is within this share of ‖φ‖², so that they agree to
/// 12 digits.
constexpr double kRlsRepeatTolerance = 1e-24;

/// P is checked for wind-up each time that forgetting has inflated it by this factor.
constexpr double kRlsInflationPerCheck = 2;
/// The ceiling on a variance keeps φᵀPφ to about this size. Beyond it, P − guᵀ would cancel most of
/// its 16 digits.
constexpr double kRlsLargestQuadratic = 1e10;
/// The ceiling stays between these multiples of the prior. The lower keeps a variance that has just
/// been reset from failing the next check. The upper bounds the jump of the weights when faint
/// features grow again.
constexpr double kRlsLowestCeiling = 4;
constexpr double kRlsHighestCeiling = 1e6;

}  // namespace

SPEEDKAF_INLINE Rls::Rls(Matrix transition, double q, double forgetting, double delta)
    : Kalman(delta, forgetting, forgetting), transition_(std::move(transition)), q_(q) {
  require_positive("delta", delta);
  require_non_negative("q", q);
  require(transition_.rows() == transition_.cols(),
          "transition must be a number or a square matrix");
  require_samples("transition", transition_, 0);
}

SPEEDKAF_INLINE Rls::Rls(const Reader& rule)
    : Rls(rule.matrix("transition"), rule.number("q"), rule.number("forgetting"),
          rule.number("delta")) {}

SPEEDKAF_INLINE std::unique_ptr<Learner> Rls::clone() const { return std::make_unique<Rls>(*this); }

SPEEDKAF_INLINE RuleSettings Rls::settings() const {
  return {{"transition", transition_},
          {"q", setting(q_)},
          {"forgetting", setting(forgetting_)},
          {"delta", setting(prior_)}};
}

SPEEDKAF_INLINE RuleTraits Rls::traits() const {
  RuleTraits traits;
  traits.basis = has_matrix() ? Basis::kCenters : Basis::kAny;
  traits.may_diverge = has_matrix() || std::abs(transition_(0, 0)) > 1;
  traits.slow_to_move = true;
  traits.features = has_matrix() ? transition_.rows() : 0;
  return traits;
}

SPEEDKAF_INLINE void Rls::solve(const ConstMatrix& moments, Count count) {
  require(q_ == 0 && !has_matrix() && transition_(0, 0) == 1, kUnsolvable);
  Kalman::solve(moments, count);
}

SPEEDKAF_INLINE double Rls::update(const Observation& observation) {
  if (has_matrix() && size() != 0) return update_by_matrix(observation);
  const double a = transition_(0, 0);
  const double scale = has_matrix() ? 1 / forgetting_ : std::max(a * a / forgetting_, kRlsTiny);
  Gain gain{};
  if (scale > 1 && idle(observation.phi.col(0))) {
    // Forget along φ alone: φᵀPφ moves as it would have, and no other direction grows.
    for (Index part = 0; part < parts_; ++part) {
      gain = measure(observation, part);
      const double kept = (1 - (gain.of_covariance * gain.h)) / forgetting_;
      covariance_.update(gain.h > kRlsTiny ? (1 - kept) / gain.h : 0, 1, 0);
    }
  } else {
    gain = measure(observation);
    covariance_.update(gain.of_covariance, scale, forgetting_ * q_);
  }
  if (a != 1) simd::scale(a, weights_, weights_);
  if (scale > 1) inflation_ *= scale;
  if (inflation_ > kRlsInflationPerCheck) limit_covariance(observation.phi.col(0));
  return gain.weight;
}

SPEEDKAF_INLINE double Rls::update_by_matrix(const Observation& observation) {
  const Gain gain = measure(observation);
  covariance_.update(gain.of_covariance, 1, 0);
  const auto matrix =
      (parts_ == 1 ? transition_ : paired_transition_).topLeftCorner(size(), size());
  covariance_.conjugate(matrix, 1 / forgetting_, forgetting_ * q_, work_);
  for (Index j = 0; j < weights_.cols(); ++j) {
    work_.col(0).setZero();
    simd::add_product(1, matrix, weights_.col(j), work_.col(0));
    weights_.col(j) = work_.col(0);
  }
  limit_covariance(observation.phi.col(0));
  return gain.weight;
}

SPEEDKAF_INLINE void Rls::pair_transition() {
  if (parts_ == 1) return;
  paired_transition_.setZero(2 * transition_.rows(), 2 * transition_.rows());
  for (Index j = 0; j < paired_transition_.cols(); ++j) {
    for (Index i = 0; i < transition_.rows(); ++i)
      paired_transition_((2 * i) + (j % 2), j) = transition_(i, j / 2);
  }
}

SPEEDKAF_INLINE bool Rls::idle(const ConstVector& phi) {
  repeats_ = (phi - last_phi_).squaredNorm() <= kRlsRepeatTolerance * simd::squared_norm(phi)
                 ? repeats_ + 1
                 : 0;
  simd::copy(phi, last_phi_);
  return static_cast<double>(repeats_) * (1 - forgetting_) >= 1 &&
         covariance_.trace() >= static_cast<double>(size() - parts_) * prior_;
}

SPEEDKAF_INLINE void Rls::limit_covariance(const ConstVector& phi) {
  inflation_ = 1;
  const double prior = std::max(prior_, q_);
  const double ceiling = std::clamp(kRlsLargestQuadratic / (simd::squared_norm(phi) + kRlsTiny),
                                    kRlsLowestCeiling * prior, kRlsHighestCeiling * prior);
  for (Index j = 0; j < size(); ++j) {
    if (covariance_.diagonal(j) <= ceiling) continue;
    const double variance = covariance_.column(j)[j];
    covariance_.update((1 - (prior / variance)) / variance, 1, 0);
  }
}

SPEEDKAF_INLINE void Rls::start_state() {
  Kalman::start_state();
  pair_transition();
  last_phi_.setZero(size());
  repeats_ = 0;
  inflation_ = 1;
}

SPEEDKAF_INLINE void Rls::move_state(const BasisChange& change, Index kept) {
  Kalman::move_state(change, kept);
  last_phi_.setZero(size());
}

SPEEDKAF_INLINE void Rls::take_state(Learner& moved) {
  Kalman::take_state(moved);
  last_phi_.setZero(size());
}

SPEEDKAF_INLINE void Rls::save_state(const Writer& out) const {
  Kalman::save_state(out);
  out.matrix("last_phi", last_phi_);
  out.number("repeats", repeats_);
  out.number("inflation", inflation_);
}

SPEEDKAF_INLINE void Rls::load_state(const Reader& in) {
  Kalman::load_state(in);
  pair_transition();
  last_phi_ = in.vector("last_phi", size());
  repeats_ = in.count("repeats");
  inflation_ = in.number("inflation");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
