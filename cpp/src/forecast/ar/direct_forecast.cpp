#include "direct_forecast.hpp"

#include <cmath>
#include <utility>

#include "../../support/random.hpp"
#include "../lags.hpp"
#include "../loss.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE DirectForecast::DirectForecast(DirectSettings settings, const HorizonGrid& steps)
    : settings_(std::move(settings)),
      steps_(steps),
      state_(settings_.seasons, steps.last() + (steps.last() / 4)),
      usual_(state_.usual_weights()),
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
  for (Index i = 0; i < steps_.size(); ++i) all.col(i) = usual_ + (trust(i) * rules_[i].weights());
  return all;
}

SPEEDKAF_INLINE double DirectForecast::base(Index step) {
  const Count origin = state_.samples() - 1;
  state_.fill(origin, step, features_);
  const double learned = steps_.at(
      step, [&](Index i) { return trust(i) * rules_[i].weights().col(0).dot(features_); });
  return state_.summary(origin)[SeasonalState::kValue] + usual_.dot(features_) + learned +
         (settings_.slope * static_cast<double>(origin + step));
}

SPEEDKAF_INLINE bool DirectForecast::knows(const ConstVector& u) const {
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

SPEEDKAF_INLINE double DirectForecast::trust(Index i) const {
  const auto rows = static_cast<double>(rules_[i].samples());
  return kSpread * rows * rows / ((rows * rows) + kDoubt);
}

SPEEDKAF_INLINE double DirectForecast::unwarped(double z) const {
  const double c = settings_.curvature;
  if (c == 0) return z;
  const double beyond = (c * z) - std::log(kKnee);
  return (beyond < 0 ? (kKnee * (1 + beyond)) - 1 : std::expm1(std::min(c * z, 100.0))) / c;
}

SPEEDKAF_INLINE void DirectForecast::learn(Index i, double z) {
  // A model also serves the steps around its own, so it learns from those in turn. At a whole
  // number of periods alone, it could not tell the origin's phase from the target's.
  // The range, 0.82 to 1.22 times its own, reaches about halfway to the neighbouring models.
  const Count t = state_.samples();
  const auto own = static_cast<double>(steps_[i]);
  const auto step = static_cast<Index>(std::lround(own * (0.82 + (0.4 * golden_fraction(t)))));
  if (t - step < state_.period()) return;
  state_.fill(t - step, step, features_);
  Tracker& rule = rules_[i];
  const double start = state_.summary(t - step)[SeasonalState::kValue] + usual_.dot(features_);
  features_ *= kSpread;
  const double error = z - start - rule.weights().col(0).dot(features_);

  auto means = errors_.col(i);  // of |error| and error²
  const double rate = fading_rate(static_cast<double>(rule.samples() + 1), kErrorMemory);
  means[0] += rate * (std::abs(error) - means[0]);
  means[1] += rate * ((error * error) - means[1]);
  const double typical = std::max(means[0], kLeastError);
  // Huber's weight. Its corner is at 1.9σ for Gaussian errors, and moves out to where rare events
  // carry the error, so that those still count towards the mean.
  const double corner = 1.5 * std::max(means[1] / typical, typical);
  // Forecasts that overlap share their errors, so each counts for less.
  const double weight =
      (settings_.robust ? corner / std::max(corner, std::abs(error)) / (typical * typical) : 1) /
      std::sqrt(own);
  rule.learn({{features_.data(), features_.size(), 1}, {&error, 1, 1}, weight});
}

}  // namespace speedkaf::detail
