#include "ar_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"
#include "../loss.hpp"

namespace speedkaf::detail {
namespace {

/// A forecast of many steps may at first leave the range of the values seen by this fraction of it.
/// That is tighter than the margin of one prediction, since errors feed back here. RangeLimit adds
/// room for a trend and for large inputs.
constexpr double kArForecastMargin = 0.25;

/// An input within this share of its range from that range is of the kind that the model knows.
constexpr double kNearInputMargin = 0.1;

/// The ensemble's variance is overconfident while it has seen few samples. After n samples, 10/n
/// times the mean squared error is added to it, so an interval is about √2 times as wide at n = 10.
constexpr double kFewEnsembleSamples = 10;

/// The prediction of the first missing sample rests on real ones, so rows that hold it are still
/// learned from. Further into a gap, predictions rest on predictions, and are marked unreliable.
constexpr Count kLongestBridgedGap = 1;

}  // namespace

SPEEDKAF_INLINE ArPredictor::ArPredictor(LagSet lags, Guards guards,
                                         const EnsembleSettings& settings, const ArSettings& stages,
                                         std::optional<Eigenmap> eigenfunctions)
    : guards_(std::move(guards)),
      window_(std::move(lags), static_cast<Index>(guards_.size()) - 1),
      ensemble_(settings, window_, std::move(eigenfunctions)),
      errors_(HorizonGrid(std::max(stages.horizon, HorizonGrid::kUsualHorizon))),
      bounds_(stages.bounds) {
  if (!stages.direct) return;
  require(stages.direct->gains.size() == window_.newest_inputs().size(),
          "there must be one gain per input");
  direct_.emplace(*stages.direct, errors_.steps());
}

SPEEDKAF_INLINE ArPredictor::ArPredictor(const Reader& in)
    : guards_(load_guards(in)),
      window_(ArWindow::load(in.section("window"))),
      ensemble_(in, window_.size()),
      errors_(HorizonGrid(
          std::max(in.has("reach") ? in.size("reach") : 0, HorizonGrid::kUsualHorizon))),
      gap_(in.count("gap")) {
  in.check(static_cast<Index>(guards_.size()) == window_.inputs() + 1, "guards");
  if (!in.has("reach")) return;  // files of formats 1 and 2 have none of the following
  if (in.flag("has_direct"))
    direct_.emplace(in.section("direct"), errors_.steps(), window_.newest_inputs().size());
  errors_.load(in.section("scores"));
  backtest_.load(in.section("rehearsals"), window_, direct_.has_value());
  bounds_ = Bounds::load(in.section("bounds"));
}

SPEEDKAF_INLINE double ArPredictor::typical_error(Index /*output*/, Index step) const {
  if (step == 1) return guard().unit() * first_spread();
  Vector spreads;
  errors_.spreads(first_spread(), spreads);
  return guard().unit() * errors_.spread(step, spreads);
}

SPEEDKAF_INLINE void ArPredictor::restart() {
  window_.clear();
  for (Guard& one : guards_) one.calm();
  backtest_.cancel();
  if (direct_) direct_->restart();
  gap_ = 1;  // nothing is known of the sample before a recording
}

SPEEDKAF_INLINE void ArPredictor::step(const ConstVector& sample, Prediction* made) {
  const FlushSubnormals flush;
  set_inputs(sample.tail(inputs()));
  OneStep prediction = predict(window_);
  const double mean = guard().restored(prediction.mean);
  *made = {bounds_.clamped(mean), guard().restored_deviation(prediction.deviation),
           guard().restored(prediction.recursive.experts[Blend::kKernel]),
           guard().restored(prediction.recursive.experts[Blend::kLinear])};

  const double y = guard().is_echo(sample[0], mean) ? kMissing : sample[0];
  bounds_.note(y);
  if (guard().holding() && Guard::is_known(y)) {
    judge_suspect(y, prediction.usual_error());
    prediction = predict(window_);  // the verdict may have changed the row
  }
  learn(prediction, admit(y, prediction.mean, prediction.usual_error()));
}

SPEEDKAF_INLINE void ArPredictor::set_inputs(const ConstVector& u) {
  for (Index i = 0; i < inputs(); ++i)
    inputs_[i] = guards_[i + 1].inspect_input(u[i], window_.latest(i + 1));
  window_.set_inputs(inputs_);
}

SPEEDKAF_INLINE ArPredictor::OneStep ArPredictor::predict(const ArWindow& window) {
  const bool reliable = window.fill(row_);
  const Ensemble::Estimate recursive = ensemble_.estimate(row_, window.past(1), step_limit());
  const double direct = step_limit().clamped(direct_forecast(1, window), 0, 0);
  OneStep made{recursive, direct, errors_.blended(gap_ + 1, recursive.mean, direct),
               first_deviation(recursive.deviation), reliable};
  if (gap_ == 0) return made;
  made.mean = forecast_limit().clamped(made.mean, gap_ + 1, 0);
  errors_.spreads(first_spread(), spreads_);
  made.deviation = deviation_at(unseen() + 1, made.mean);
  return made;
}

SPEEDKAF_INLINE void ArPredictor::judge_suspect(double next, double usual) {
  const double suspect = guard().suspect();
  const double expected = guard().state().expected;
  const auto mean_after = [&](double last) {
    window_.amend(last, true);
    window_.fill(row_);
    // Without a limit, which would hide the harm that a large glitch does.
    return ensemble_.quick_mean(row_, last, {-kLargest, kLargest});
  };
  const double with = mean_after(suspect);
  const bool real = guards_[0].judge(next, with, mean_after(expected), usual);
  window_.amend(real ? suspect : expected, true);
  if (direct_) direct_->amend(real ? suspect : expected);
  gap_ = real ? 0 : std::max<Count>(gap_, 1);
}

SPEEDKAF_INLINE double ArPredictor::admit(double y, double expected, double usual) {
  const double unit = guard().unit();
  const bool believed = guard().goes_by(guards_[0].inspect(y, expected, usual));
  // What looks like a new scale may be a new system, which the filters do not know.
  if (guard().unit() != unit) ensemble_.restart_blend();
  gap_ = believed ? 0 : gap_ + 1;
  confirm_all(guards_, 1);
  return believed ? guard().standardized(y) : kMissing;
}

SPEEDKAF_INLINE void ArPredictor::learn(const OneStep& prediction, double value) {
  const bool known = !std::isnan(value);
  const bool scored = known && prediction.reliable;
  if (scored) {
    ensemble_.learn(row_, window_.past(1), prediction.recursive, value);
    errors_.note(0, {value, prediction.recursive.mean, prediction.direct});
  }
  backtest_.advance(inputs_, value, direct_, errors_, first_spread());
  if (direct_) {
    // Its own forecast stands in for a sample that it cannot use, which keeps the seasons in phase.
    const double stand_in = std::isnan(prediction.direct) ? direct_->latest() : prediction.direct;
    const bool usable = known && direct_->accounts_for(window_.newest_inputs());
    direct_->push(usable ? value : stand_in, window_.newest_inputs(), usable);
  }
  window_.push(known ? value : prediction.mean, gap_ <= kLongestBridgedGap);
  if (scored) backtest_.begin_if_due(direct_, [&](FreeRun& run) { prepare(run); });
}

SPEEDKAF_INLINE double ArPredictor::follow(double y, const ConstVector& u, double expected,
                                           bool learns) {
  const FlushSubnormals flush;
  set_inputs(u);
  const bool reliable = window_.fill(row_);
  const double last = window_.past(1);
  const Guard before = guard();
  // In a disturbance, the other model's prediction follows the sensor.
  const double stand_in = std::isnan(expected) || guard().disturbed()
                              ? ensemble_.quick_mean(row_, last, step_limit())
                              : step_limit().clamped(guard().standardized(expected), 0, 0);
  const bool is_settled = reliable && gap_ == 0;
  const double value = admit(y, stand_in, is_settled ? first_spread() : kUnrelatedSpread);
  const double linear = ensemble_.step_linear(row_, last, learns && reliable ? value : kMissing);
  const double kept = std::isnan(value) ? stand_in : value;
  if (learns) bounds_.note(y);
  backtest_.cancel();
  if (direct_) direct_->push(kept, window_.newest_inputs(), false);
  window_.push(kept, gap_ <= kLongestBridgedGap);
  return before.restored(linear);
}

SPEEDKAF_INLINE Vector ArPredictor::train_on(const ConstMatrix& recording) {
  restart();
  Vector means(recording.cols());
  for (Index t = 0; t < recording.cols(); ++t) {
    if (t % FeatureMap::kBlock == 0) poll_interrupt();
    Prediction made{};
    step(recording.col(t), &made);
    means[t] = made.mean;
  }
  return means;
}

SPEEDKAF_INLINE std::vector<Outlook> ArPredictor::forecast(const ConstMatrix& future,
                                                           const Matrix* past) {
  const auto u = future.bottomRows(inputs());
  return {past == nullptr ? outlook(u) : after(*past).outlook(u)};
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
  Vector path(samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    for (Index i = 0; i < inputs(); ++i)
      inputs_[i] = guards_[i + 1].standardized(samples(i + 1, t));
    run.window.set_inputs(inputs_);
    path[t] = bounds_.clamped(own.restored(run.advance(row_, scratch_)));
    if (t < given && Guard::is_known(samples(0, t)))
      run.window.amend(own.standardized(samples(0, t)), true);
  }
  return path.tail(samples.cols() - given);
}

SPEEDKAF_INLINE void ArPredictor::backtest_on(const ConstMatrix& samples) {
  ArPredictor copy = *this;
  copy.train_on(samples);
  errors_ = copy.errors_;
}

SPEEDKAF_INLINE void ArPredictor::save(const Writer& out) {
  // The keys are part of the file format, so some differ from the names of the stages.
  save_guards(guards_, out);
  window_.save(out.section("window"));
  ensemble_.save(out);
  out.number("reach", errors_.steps().last());
  out.number("has_direct", direct_.has_value());
  if (direct_) direct_->save(out.section("direct"));
  errors_.save(out.section("scores"));
  backtest_.save(out.section("rehearsals"));
  bounds_.save(out.section("bounds"));
  out.number("gap", gap_);
}

SPEEDKAF_INLINE ArPredictor ArPredictor::after(const ConstMatrix& past) const {
  ArPredictor copy = *this;
  copy.restart();
  for (Index t = 0; t < past.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    copy.follow(past(0, t), past.col(t).tail(inputs()), kMissing, false);
  }
  return copy;
}

SPEEDKAF_INLINE Outlook ArPredictor::outlook(const ConstMatrix& future) {
  const FlushSubnormals flush;
  prepare(run_);
  run_.steps = gap_;
  errors_.spreads(first_spread(), spreads_);
  Outlook out{Vector(future.cols()), Vector(future.cols())};
  for (Index t = 0; t < future.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    for (Index i = 0; i < inputs(); ++i) inputs_[i] = guards_[i + 1].future_input(future(i, t));
    run_.set_inputs(inputs_);
    double mean = 0;
    double deviation = 0;
    if (t == 0) {
      // The first step takes the same route as `step`, so that the two agree exactly.
      const OneStep first = predict(run_.window);
      mean = first.mean;
      deviation = first.deviation;
      run_.advance(row_, scratch_);
    } else {
      const double direct = run_.clamped(direct_forecast(t + 1, run_.window));
      mean = errors_.blended(gap_ + t + 1, run_.advance(row_, scratch_), direct);
      deviation = deviation_at(unseen() + t + 1, mean);
    }
    out.means[t] = restored(mean);
    out.deviations[t] = guard().restored_deviation(deviation, t + 1);
  }
  return out;
}

SPEEDKAF_INLINE RangeLimit ArPredictor::forecast_limit() const {
  return guard().range_limit(kArForecastMargin,
                             RangeLimit::widening_after(ensemble_.blend().samples()));
}

SPEEDKAF_INLINE double ArPredictor::deviation_at(Count step, double mean) const {
  return errors_.widening() * errors_.spread(step, spreads_) * (direct_ ? direct_->swing(mean) : 1);
}

SPEEDKAF_INLINE double ArPredictor::first_deviation(double recursive) const {
  const auto seen = static_cast<double>(ensemble_.blend().samples());
  const double few = seen == 0 ? 0 : kFewEnsembleSamples / seen;
  return errors_.first_gain() * std::sqrt((recursive * recursive) +
                                          (few * std::pow(ensemble_.blend().typical_error(), 2)));
}

SPEEDKAF_INLINE void ArPredictor::prepare(FreeRun& run) const {
  ensemble_.freeze_into(run.predictor);
  run.window = window_;
  run.range_limit = forecast_limit();
  run.rewind();
}

SPEEDKAF_INLINE double ArPredictor::direct_forecast(Index step, const ArWindow& window) {
  if (!direct_ || !direct_->ready()) return kMissing;
  return direct_->forecast(direct_->base(step), window.newest_inputs());
}

}  // namespace speedkaf::detail
