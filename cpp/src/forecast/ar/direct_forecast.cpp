#include "direct_forecast.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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

}  // namespace

SPEEDKAF_INLINE DirectForecast::DirectForecast(DirectSettings settings, const HorizonGrid& steps)
    : settings_(std::move(settings)),
      steps_(steps),
      // `learn` looks back by up to 1.22 times the last step.
      state_(settings_.seasons, steps.last() + (steps.last() / 4)),
      prior_(state_.prior_weights()),
      rules_(steps.size(), Tracker(1, 1)),
      errors_(Matrix::Zero(2, steps.size())) {
  for (Tracker& rule : rules_) rule.start(state_.size(), 1, 1);
}

SPEEDKAF_INLINE DirectForecast::DirectForecast(const Reader& in, const HorizonGrid& steps,
                                               Index inputs)
    : DirectForecast({in.sizes("seasons", kLongestLag), in.number("slope"), in.number("curvature"),
                      in.vector("gains", inputs), in.flag("robust")},
                     steps) {
  state_.load(in.section("state"));
  errors_ = in.matrix("errors", 2, steps.size());
  last_shift_ = in.number("last_shift");
  for (Index i = 0; i < steps.size(); ++i) {
    Tracker& rule = rules_[i];
    rule.load(in.section("rule" + text(i)));
    in.check(rule.size() == state_.size() && rule.weights().cols() == 1 && rule.parts() == 1,
             "rule");
  }
}

SPEEDKAF_INLINE Matrix DirectForecast::weights() const {
  Matrix all(state_.size(), steps_.size());
  for (Index i = 0; i < steps_.size(); ++i)
    all.col(i) = prior_ + (correction_scale(i) * rules_[i].weights());
  return all;
}

SPEEDKAF_INLINE double DirectForecast::base(Index step) {
  const Count origin = state_.samples() - 1;
  state_.fill(origin, step, features_);
  const double learned = steps_.at(step, [&](Index i) {
    return correction_scale(i) * rules_[i].weights().col(0).dot(features_);
  });
  return state_.summary(origin)[SeasonalState::kValue] + prior_.dot(features_) + learned +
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
  for (Index i = 0; real && i < steps_.size(); ++i) learn(i, z);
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
  out.matrix("errors", errors_);
  out.number("last_shift", last_shift_);
  for (Index i = 0; i < steps_.size(); ++i) rules_[i].save(out.section("rule" + text(i)));
}

SPEEDKAF_INLINE double DirectForecast::correction_scale(Index i) const {
  const auto rows = static_cast<double>(rules_[i].samples());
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

SPEEDKAF_INLINE void DirectForecast::learn(Index i, double z) {
  const Count t = state_.samples();
  const auto own = static_cast<double>(steps_[i]);
  const auto step = static_cast<Index>(
      std::lround(own * (kShortestTrainingStep + (kTrainingStepRange * golden_fraction(t)))));
  if (t - step < state_.period()) return;
  state_.fill(t - step, step, features_);
  Tracker& rule = rules_[i];
  const double start = state_.summary(t - step)[SeasonalState::kValue] + prior_.dot(features_);
  features_ *= kDirectPriorDeviation;
  const double error = z - start - rule.weights().col(0).dot(features_);
  const double weight = weigh_error(i, error);
  rule.learn({{features_.data(), features_.size(), 1}, {&error, 1, 1}, weight});
}

SPEEDKAF_INLINE double DirectForecast::weigh_error(Index i, double error) {
  double& mean_absolute = errors_(0, i);
  double& mean_square = errors_(1, i);
  const double rate = fading_rate(static_cast<double>(rules_[i].samples() + 1), kDirectErrorMemory);
  mean_absolute += rate * (std::abs(error) - mean_absolute);
  mean_square += rate * ((error * error) - mean_square);
  const double typical = std::max(mean_absolute, kLeastDirectError);
  const double corner = kDirectHuberCorner * std::max(mean_square / typical, typical);
  const double weight =
      settings_.robust ? corner / std::max(corner, std::abs(error)) / (typical * typical) : 1;
  // Forecasts from neighbouring origins overlap and share their errors, so each counts for less.
  // Without this, the quantiles of short series are 1% worse.
  return weight / std::sqrt(static_cast<double>(steps_[i]));
}

}  // namespace speedkaf::detail
