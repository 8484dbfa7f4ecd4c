#include "direct_forecast.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../linalg/vectors.hpp"
#include "../../rules/tracker.hpp"
#include "../../support/random.hpp"
#include "../lags.hpp"
#include "../loss.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// The prior standard deviation of each learned correction. A Tracker's prior is N(0, I), so its
/// features are scaled by this instead. A larger value leaves the prior weights sooner, and fits
/// more noise in a short series.
constexpr double kDirectPriorDeviation = 0.15;

/// The first errors give no sure size of the noise, so a correction that was learned from n rows is
/// scaled by n²/(n² + 30). Half of it then counts after five or six rows.
constexpr double kDirectHalfTrustSquare = 30;

/// A model also serves the steps around its own, so it learns from steps of 0.82 to 1.22 times its
/// own in turn, which is about halfway to its neighbours. If it learned only at a whole number of
/// periods, it could not tell the origin's phase from the target's.
constexpr double kShortestTrainingStep = 0.82, kTrainingStepRange = 0.4;

/// The size of a model's errors is a running mean over about this many rows. More are steadier, and
/// fewer follow a change of the noise sooner.
constexpr double kDirectErrorMemory = 100;

/// A row's weight goes with 1/(mean |error|)². This floor keeps it near 10¹⁰ at most on an exact
/// series, so that the Kalman update does not drown in round-off.
constexpr double kLeastDirectError = 1e-5;

/// Larger errors get Huber's weight, corner/|error| ("Robust estimation of a location parameter",
/// 1964). The corner is this many times (mean error²)/(mean |error|), which is 1.9σ for Gaussian
/// errors. It moves out where rare events carry the error, so that those still count in the mean.
constexpr double kDirectHuberCorner = 1.5;

/// Keeps the inverse of the warp from overflowing.
constexpr double kMostUnwarpExponent = 100;

LearnerArray direct_rules(Index features, Index count) {
  Tracker rule(1, 1);
  rule.start(features, 1, 1);
  return {rule, count};
}

}  // namespace

SPEEDKAF_INLINE DirectForecast::DirectForecast(DirectSettings settings, const HorizonGrid& steps)
    : settings_(std::move(settings)),
      steps_(steps),
      // `learn` looks back by up to 1.22 times the last step.
      state_(settings_.seasons, steps.last() + (steps.last() / 4)),
      prior_(state_.prior_weights()),
      rules_(direct_rules(state_.size(), steps.size())),
      overlaps_(Vector::Zero(rules_.groups() * kLanes)),
      errors_(Matrix::Zero(overlaps_.size(), 2)) {
  // Forecasts from neighbouring origins overlap and share their errors, so each counts for less.
  // Without this, the quantiles of short series are 1% worse.
  for (Index i = 0; i < steps.size(); ++i)
    overlaps_[i] = 1 / std::sqrt(static_cast<double>(steps[i]));
}

SPEEDKAF_INLINE DirectForecast::DirectForecast(const Reader& in, const HorizonGrid& steps,
                                               Index inputs)
    : DirectForecast({in.sizes("seasons", kLongestLag), in.number("slope"), in.number("curvature"),
                      in.vector("gains", inputs), in.flag("robust")},
                     steps) {
  state_.load(in.section("state"));
  errors_.topRows(steps.size()) = in.matrix("errors", 2, steps.size()).transpose();
  last_shift_ = in.number("last_shift");
  for (Index i = 0; i < steps.size(); ++i) {
    Tracker rule(1, 1);
    rule.load(in.section("rule" + text(i)));
    in.check(rule.size() == state_.size() && rule.weights().cols() == 1 && rule.parts() == 1,
             "rule");
    rules_.set(i, rule);
  }
}

SPEEDKAF_INLINE Matrix DirectForecast::weights() const {
  Matrix all(state_.size(), steps_.size());
  for (Index i = 0; i < steps_.size(); ++i)
    all.col(i) = prior_ + (correction_scale(i) * rules_.weights(i));
  return all;
}

SPEEDKAF_INLINE double DirectForecast::base(Index step) {
  const Count origin = state_.samples() - 1;
  const double start = state_.fill(origin, step, features_.data(), 1);
  const double learned = steps_.at(
      step, [&](Index i) { return correction_scale(i) * rules_.weights(i).dot(features_); });
  return start + prior_.dot(features_) + learned +
         (settings_.slope * static_cast<double>(origin + step));
}

SPEEDKAF_INLINE bool DirectForecast::accounts_for(const ConstVector& u) const {
  return !(settings_.gains.array() == 0 && u.array() != 0).any();
}

SPEEDKAF_INLINE double DirectForecast::latest() const {
  return state_.samples() == 0
             ? 0
             : unwarped(state_.summary(state_.samples() - 1)[SeasonalState::kValue] + last_shift_);
}

SPEEDKAF_INLINE void DirectForecast::push(double y, const ConstVector& u, bool real) {
  last_shift_ = (settings_.slope * static_cast<double>(state_.samples())) + settings_.gains.dot(u);
  const double z = warped(y) - last_shift_;
  for (Index group = 0; real && group < rules_.groups(); ++group) learn(group, z);
  state_.push(z);
}

SPEEDKAF_INLINE double DirectForecast::warp(double y, double c) {
  if (c == 0) return y;
  const double x = 1 + (c * y);
  return (x < kKnee ? std::log(kKnee) + (x / kKnee) - 1 : std::log1p(c * y)) / c;
}

SPEEDKAF_INLINE void DirectForecast::save(const Writer& out) const {
  out.sizes("seasons", settings_.seasons);
  out.number("slope", settings_.slope);
  out.number("curvature", settings_.curvature);
  out.number("robust", settings_.robust);
  out.matrix("gains", settings_.gains);
  state_.save(out.section("state"));
  out.matrix("errors", errors_.topRows(steps_.size()).transpose());
  out.number("last_shift", last_shift_);
  for (Index i = 0; i < steps_.size(); ++i) rules_.at(i)->save(out.section("rule" + text(i)));
}

SPEEDKAF_INLINE double DirectForecast::correction_scale(Index i) const {
  const double rows = rules_.samples(i);
  return kDirectPriorDeviation * rows * rows / ((rows * rows) + kDirectHalfTrustSquare);
}

SPEEDKAF_INLINE double DirectForecast::unwarped(double z) const {
  const double c = settings_.curvature;
  if (c == 0) return z;
  const double beyond = (c * z) - std::log(kKnee);
  return (beyond < 0 ? (kKnee * (1 + beyond)) - 1
                     : std::expm1(std::min(c * z, kMostUnwarpExponent))) /
         c;
}

SPEEDKAF_INLINE void DirectForecast::learn(Index group, double z) {
  const Count t = state_.samples();
  const double stretch = kShortestTrainingStep + (kTrainingStepRange * golden_fraction(t));
  Lanes learning = Lanes::Zero();
  Lanes errors = Lanes::Zero();
  for (Index lane = 0; lane < std::min(kLanes, steps_.size() - (group * kLanes)); ++lane) {
    const double stretched = static_cast<double>(steps_[(group * kLanes) + lane]) * stretch;
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): it is positive, and lround is a slow call
    const auto step = static_cast<Index>(stretched + 0.5);
    if (t - step < state_.period()) continue;
    learning[lane] = 1;
    errors[lane] = z - state_.fill(t - step, step, &lane_features_(lane, 0), kLanes);
  }
  const double* const phi = lane_features_.data();
  Lanes expected;
  simd::loops().lane_dot(lane_prior_.data(), phi, state_.size(), expected.data());
  simd::scale(kDirectPriorDeviation, lane_features_, lane_features_);
  Lanes learned;
  rules_.predict(group, phi, learned.data());
  errors = (errors - expected - learned) * learning;
  LaneObservations rows{phi, errors.data(), weigh_errors(group, errors, learning)};
  rows.calibrates = false;  // its intervals come from backtests
  rules_.learn(group, rows, work_);
}

SPEEDKAF_INLINE Lanes DirectForecast::weigh_errors(Index group, const Lanes& errors,
                                                   const Lanes& learning) {
  auto mean_absolute = lanes_at(errors_.col(0).data(), group);
  auto mean_square = lanes_at(errors_.col(1).data(), group);
  Lanes rates;
  for (Index lane = 0; lane < kLanes; ++lane)
    rates[lane] = learning[lane] *
                  fading_rate(rules_.samples((group * kLanes) + lane) + 1, kDirectErrorMemory);
  mean_absolute += rates * (errors.abs() - mean_absolute);
  mean_square += rates * (errors.square() - mean_square);
  Lanes weights = learning * lanes_at(overlaps_.data(), group);
  if (!settings_.robust) return weights;
  const Lanes typical = mean_absolute.max(kLeastDirectError);
  const Lanes corner = kDirectHuberCorner * (mean_square / typical).max(typical);
  return weights * corner / (corner.max(errors.abs()) * typical.square());
}

}  // namespace speedkaf::detail
