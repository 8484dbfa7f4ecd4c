#include "rls.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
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

/// The recent levels must fall faster than the rule forgets, but remember at least four rows.
constexpr double kRlsRatePerForgetting = 2;
constexpr double kRlsFastestRate = 0.25;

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
  traits.winds_up = time_update().scale > 1;
  traits.ignores_zeros = !has_matrix() && time_update().scale == 1 && q_ == 0;
  traits.features = has_matrix() ? transition_.rows() : 0;
  return traits;
}

SPEEDKAF_INLINE void Rls::solve(const ConstMatrix& moments, Count count) {
  require(q_ == 0 && !has_matrix() && transition_(0, 0) == 1, kUnsolvable);
  Kalman::solve(moments, count);
}

SPEEDKAF_INLINE Index Rls::learn_block(ObservationBlock& block) {
  if (has_matrix()) return 0;
  const TimeUpdate time = time_update();
  if (time.scale <= 1) return measure_block(block, block.size(), time);
  // The block ends before a row on which a guard against wind-up could act.
  Index count = 0;
  const double* last = last_phi_.data();
  const SignalLevels::Rates rates = level_rates();
  const auto holds_at = [&](SignalLevels& levels, Index i) {
    const double* const y = &block.targets.coeffRef(0, i);
    return holds(levels, rates, block.powers[i],
                 std::inner_product(y, y + block.targets.rows(), y, 0.0));
  };
  SignalLevels ahead = levels_;
  for (double inflation = inflation_; count < block.size(); ++count) {
    if (block.weights[count] == 0) continue;
    const double* const phi = block.phi.col(count).data();
    inflation *= time.scale;
    if (inflation > kRlsInflationPerCheck || !differs(phi, last, 1, block.powers[count])) break;
    SignalLevels next = ahead;
    if (holds_at(next, count)) break;
    ahead = next;
    last = phi;
  }
  const Index done = measure_block(block, count, time);
  const bool all_seen = done == count && block.symbols == nullptr;
  if (all_seen) levels_ = ahead;
  Index newest = -1;
  for (Index i = 0; i < done; ++i) {
    if (block.weights[i] == 0) continue;
    inflation_ *= time.scale;
    if (!all_seen) (void)holds_at(levels_, i);
    newest = i;
  }
  if (newest < 0) return done;
  repeats_ = 0;
  simd::copy(block.phi.col(newest), last_phi_);
  for (Index i = 1; parts_ == 2 && i < size(); i += 2)
    last_phi_[i] = -last_phi_[i];  // its first part
  return done;
}

SPEEDKAF_INLINE Lanes Rls::learn_lanes(double* group, const LaneObservations& observations) const {
  if (has_matrix()) return Lanes::Zero();
  const TimeUpdate time = time_update();
  if (time.scale <= 1) return measure_lanes(group, observations, observations.weights, time);
  const Index m = size();
  const double* const p = group + covariance_lanes();
  double* const last_phi = group + covariance_lanes() + (m * (m + 1) / 2 * kLanes);
  auto repeats = lanes_at(last_phi, m);
  auto inflations = lanes_at(last_phi, m + 1);
  // A filter on which a guard against wind-up could act is left to `learn`.
  Lanes plain = observations.weights;
  double* const own_levels = last_phi + ((m + 2) * kLanes);
  const SignalLevels::Rates rates = level_rates();
  std::array<SignalLevels, kLanes> levels;
  for (Index i = 0; i < kLanes; ++i) {
    const double power = observations.powers[i];
    LaneCursor from = LaneCursor::from(own_levels + i);
    levels[i].exchange(from);
    if (holds(levels[i], rates, power,
              observations.sizes(parts_ * weights_.cols(), i).squared_target))
      plain[i] = 0;
    if (!differs(observations.phi + i, last_phi + i, kLanes, power)) plain[i] = 0;
    if (inflations[i] * time.scale <= kRlsInflationPerCheck) continue;
    for (Index j = 0; j < m; ++j) {
      const double variance = lanes_at(p, (j * (j + 3)) / 2)[i];  // entry (j, j)
      if ((time.scale * variance) + time.ridge > ceiling(power)) plain[i] = 0;
    }
  }
  const Lanes learned = measure_lanes(group, observations, plain, time);
  for (Index i = 0; i < kLanes; ++i) {
    if (learned[i] == 0) continue;
    for (Index j = 0; j < m; ++j) lanes_at(last_phi, j)[i] = lanes_at(observations.phi, j)[i];
    LaneCursor to = LaneCursor::to(own_levels + i);
    levels[i].exchange(to);
    repeats[i] = 0;
    inflations[i] *= time.scale;
    if (inflations[i] > kRlsInflationPerCheck) inflations[i] = 1;
  }
  return learned;
}

SPEEDKAF_INLINE SignalLevels::Rates Rls::level_rates() const {
  return {size(), std::clamp(kRlsRatePerForgetting * (1 - forgetting_), SignalLevels::kRecentRate,
                             kRlsFastestRate)};
}

SPEEDKAF_INLINE Rls::TimeUpdate Rls::time_update() const {
  const double a = has_matrix() ? 1 : transition_(0, 0);
  return {a, std::max(a * a / forgetting_, kRlsTiny), forgetting_ * q_};
}

SPEEDKAF_INLINE bool Rls::holds(const Observation& observation) {
  double squared_target = 0;
  double agreement = 0;
  for (Index j = 0; j < weights_.cols(); ++j) {
    const OutputSizes sizes = observation.sizes(j);
    squared_target += sizes.squared_target;
    agreement += sizes.agreement;
  }
  const SignalLevels::Rates rates = level_rates();
  if (!holds(levels_, rates, simd::squared_norm(observation.phi.col(0)), squared_target))
    return false;
  if (levels_.refuted(agreement, rates.usual)) levels_ = {};
  return true;
}

SPEEDKAF_INLINE double Rls::update(const Observation& observation) {
  auto [a, scale, ridge] = time_update();
  const bool held = scale > 1 && holds(observation);
  if (has_matrix() && size() != 0) return update_by_matrix(observation, held ? 1 : forgetting_);
  if (held) scale = a * a;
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
    covariance_.update(gain.of_covariance, scale, ridge);
  }
  if (a != 1) simd::scale(a, weights_, weights_);
  if (scale > 1) inflation_ *= scale;
  if (inflation_ > kRlsInflationPerCheck) limit_covariance(observation.phi.col(0));
  return gain.weight;
}

SPEEDKAF_INLINE double Rls::update_by_matrix(const Observation& observation, double forgetting) {
  const Gain gain = measure(observation);
  covariance_.update(gain.of_covariance, 1, 0);
  const auto matrix =
      (parts_ == 1 ? transition_ : paired_transition_).topLeftCorner(size(), size());
  covariance_.conjugate(matrix, 1 / forgetting, forgetting_ * q_, work_);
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

SPEEDKAF_INLINE bool Rls::differs(const double* phi, const double* last, Index step,
                                  double power) const {
  for (Index i = 0; i < size() * step; i += parts_ * step) {
    if ((phi[i] - last[i]) * (phi[i] - last[i]) > kRlsRepeatTolerance * power) return true;
  }
  return false;
}

SPEEDKAF_INLINE double Rls::ceiling(double power) const {
  const double prior = std::max(prior_, q_);
  return std::clamp(kRlsLargestQuadratic / (power + kRlsTiny), kRlsLowestCeiling * prior,
                    kRlsHighestCeiling * prior);
}

SPEEDKAF_INLINE void Rls::limit_covariance(const ConstVector& phi) {
  inflation_ = 1;
  const double prior = std::max(prior_, q_);
  const double most = ceiling(simd::squared_norm(phi));
  for (Index j = 0; j < size(); ++j) {
    if (covariance_.diagonal(j) <= most) continue;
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
  levels_ = {};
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
  levels_.save(out.section("levels"));
}

SPEEDKAF_INLINE void Rls::load_state(const Reader& in) {
  Kalman::load_state(in);
  pair_transition();
  last_phi_ = in.vector("last_phi", size());
  repeats_ = in.count("repeats");
  inflation_ = in.number("inflation");
  // An older file has no levels, which are then found from the rows to come.
  if (in.has("levels.noted")) levels_.load(in.section("levels"));
}

SPEEDKAF_INLINE void Rls::exchange_state(LaneCursor& lane) {
  Kalman::exchange_state(lane);
  lane.copy(last_phi_);
  lane.copy_count(repeats_);
  lane.copy(inflation_);
  if (traits().winds_up) levels_.exchange(lane);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
