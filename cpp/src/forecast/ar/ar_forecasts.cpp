// ArPredictor's forecasts of many steps, and its simulations. Neither learns anything.
#include <cmath>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"
#include "../calendar/timetable.hpp"
#include "ar_predictor.hpp"

namespace speedkaf::detail {
namespace {

/// An input within this share of its range from that range is of the kind that the model knows.
constexpr double kNearInputMargin = 0.1;

}  // namespace

SPEEDKAF_INLINE std::vector<Outlook> ArPredictor::forecast(const ConstMatrix& future,
                                                           const Matrix* past,
                                                           const Moments& moments) {
  const auto u = future.bottomRows(inputs());
  return {past == nullptr ? outlook(u, moments) : after(*past, moments).outlook(u, moments)};
}

SPEEDKAF_INLINE ArPredictor ArPredictor::after(const ConstMatrix& past,
                                               const Moments& moments) const {
  ArPredictor copy = *this;
  copy.restart();
  copy.find_phase(past);
  for (Index t = 0; t < past.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    copy.follow(past(0, t), past.col(t).tail(inputs()), moment_at(moments, t), kMissing, false);
  }
  return copy;
}

SPEEDKAF_INLINE Outlook ArPredictor::outlook(const ConstMatrix& future, const Moments& moments) {
  const FlushSubnormals flush;
  prepare(run_);
  run_.steps = gap_;
  errors_.spreads(first_spread(), spreads_);
  PastInputs past = past_inputs_;
  LocalClock clock = calendar_.clock;
  Outlook out{Vector(future.cols()), Vector(future.cols())};
  Filter::Estimate made{};
  Index step = 0;
  bool repeated = false;  // the sample before took the forecast of this one's step
  for (Index t = 0; t < future.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    given_ = future.col(t);
    past.hide(given_);
    past.delay(given_);
    const Moment moment =
        moment_at(moments, static_cast<Index>(moments.size()) - future.cols() + t);
    const int slipped = slip(moment, clock);
    if (slipped > 0) next_step(++step, given_);
    if (!repeated) made = next_step(++step, given_);
    repeated = slipped < 0;
    out.means[t] = restored(made.mean, calendar_.effect(moment));
    out.deviations[t] = guard().restored_deviation(made.deviation, step);
  }
  return out;
}

SPEEDKAF_INLINE Filter::Estimate ArPredictor::next_step(Index step, const ConstVector& u) {
  for (Index i = 0; i < inputs(); ++i) inputs_[i] = guards_[i + 1].future_input(u[i]);
  run_.set_inputs(inputs_);
  if (step == 1) {
    // The first step takes the same route as `step`, so that the two agree exactly.
    const OneStep first = predict(run_.window);
    run_.advance(row_, scratch_);
    return {first.mean, first.deviation};
  }
  const double direct = run_.clamped(direct_forecast(step, direct_effect(step, run_.window)));
  const double mean = errors_.blended(gap_ + step, run_.advance(row_, scratch_), direct);
  return {mean, volatility(step, mean) * deviation_at(unseen() + step)};
}

SPEEDKAF_INLINE Matrix ArPredictor::simulate(const ConstMatrix& samples, Index given) {
  return simulate_by(ensemble_.blend().shares(), samples, given).transpose();
}

SPEEDKAF_INLINE bool ArPredictor::hold_simulation(const ConstMatrix& samples, Index given,
                                                  VectorRef path) {
  RangeLimit limit = guard().range_limit(RangeLimit::kUsualMargin);
  const auto held = [&](double y) {
    const double value = guard().standardized(y);
    const double inside = limit.clamped(value, 0, 0);
    return inside == value ? y : restored(inside);
  };
  if (path.unaryExpr(held) == path) return false;
  for (Index i = 1; i <= inputs(); ++i) {
    if (guards_[i].exceeded_by(samples.row(i).transpose(), kNearInputMargin)) return false;
  }
  Vector linear(given + path.size());
  linear << samples.row(0).head(given).transpose(),
      simulate_by(Experts(Eigen::Vector3d::Unit(Blend::kLinear)), samples, given);
  for (const double y : linear) {
    limit.low = std::fmin(limit.low, guard().standardized(y));
    limit.high = std::fmax(limit.high, guard().standardized(y));
  }
  const Vector free = path;
  path = free.unaryExpr(held);
  return path != free;
}

SPEEDKAF_INLINE Vector ArPredictor::simulate_by(const Experts& shares, const ConstMatrix& samples,
                                                Index given) {
  const FlushSubnormals flush;
  Guard own = guard();
  own.calm();
  FreeRun run{{}, window_, step_limit()};
  ensemble_.freeze_into(run.predictor, shares);
  run.window.clear();
  PastInputs past(past_inputs(), inputs());
  Vector path(samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    given_ = samples.col(t).tail(inputs());
    past.delay(given_);
    for (Index i = 0; i < inputs(); ++i) inputs_[i] = guards_[i + 1].standardized(given_[i]);
    run.window.set_inputs(inputs_);
    path[t] = bounds_.clamped(own.restored(run.advance(row_, scratch_)));
    if (t < given && Guard::is_known(samples(0, t)))
      run.window.amend(own.standardized(samples(0, t)), true);
  }
  return path.tail(samples.cols() - given);
}

}  // namespace speedkaf::detail
