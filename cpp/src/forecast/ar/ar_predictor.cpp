#include "ar_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"
#include "../calendar/timetable.hpp"
#include "../loss.hpp"

namespace speedkaf::detail {
namespace {

/// A forecast of many steps may at first leave the range of the values seen by this fraction of it.
/// That is tighter than the margin of one prediction, since errors feed back here. RangeLimit adds
/// room for a trend and for large inputs.
constexpr double kArForecastMargin = 0.25;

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
      errors_(HorizonGrid(std::max(stages.horizon, HorizonGrid::kUsualHorizon)),
              stages.direct_only),
      bounds_(stages.bounds),
      past_inputs_(stages.past_inputs, inputs()) {
  if (!stages.direct) return;
  require(stages.direct->effect.gains().size() == window_.newest_inputs().size(),
          "there must be one gain per input");
  direct_.emplace(*stages.direct, errors_.steps());
  errors_.doubt_slope(direct_->doubtful_slope());
}

SPEEDKAF_INLINE ArPredictor::ArPredictor(const Reader& in)
    : guards_(load_guards(in)),
      window_(ArWindow::load(in.section("window"))),
      ensemble_(in, window_.size()),
      errors_(HorizonGrid(
          std::max(in.has("reach") ? in.size("reach") : 0, HorizonGrid::kUsualHorizon))),
      calendar_(Calendar::load(in.section("calendar"))),
      past_inputs_(PastInputs::load(in, inputs())),
      gap_(in.count("gap")),
      frozen_(in.has("frozen")) {
  in.check(static_cast<Index>(guards_.size()) == window_.inputs() + 1, "guards");
  if (!in.has("reach")) return;  // files of formats 1 and 2 have none of the following
  if (in.flag("has_direct"))
    direct_.emplace(in.section("direct"), errors_.steps(), window_.newest_inputs().size());
  if (direct_) errors_.doubt_slope(direct_->doubtful_slope());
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

SPEEDKAF_INLINE void ArPredictor::freeze() {
  frozen_ = true;
  backtest_ = RollingBacktest(errors_.steps());
  if (!direct_) return;
  direct_.reset();
  errors_ = HorizonErrors(errors_.steps());  // those were of the two forecasts combined
}

SPEEDKAF_INLINE void ArPredictor::restart() {
  window_.clear();
  for (Guard& one : guards_) one.calm();
  backtest_.cancel();
  calendar_.clock = {};
  past_inputs_.restart();
  if (direct_) direct_->restart();
  gap_ = 1;  // nothing is known of the sample before a recording
}

SPEEDKAF_INLINE Prediction ArPredictor::step(const ConstVector& sample, const Moment& moment) {
  const FlushSubnormals flush;
  const Vector& u = delayed(sample.tail(inputs()));
  const int slipped = slip(moment, calendar_.clock);
  if (slipped > 0) take(kMissing, u, 0, false);
  return take(sample[0], u, calendar_.effect(moment), slipped < 0);
}

SPEEDKAF_INLINE const Vector& ArPredictor::delayed(const ConstVector& u) {
  given_ = u;
  past_inputs_.delay(given_);
  return given_;
}

SPEEDKAF_INLINE Prediction ArPredictor::take(double y, const ConstVector& u, double date_effect,
                                             bool repeats) {
  set_inputs(u);
  OneStep prediction = predict(window_);
  const double mean = guard().restored(prediction.mean);
  const Experts& experts = prediction.recursive.experts;
  const Prediction made{restored(prediction.mean, date_effect),
                        guard().restored_deviation(prediction.deviation),
                        guard().restored(experts[Blend::kKernel]) + date_effect,
                        guard().restored(experts[Blend::kLinear]) + date_effect};
  if (repeats) return made;

  if (guard().is_echo(y - date_effect, mean)) y = kMissing;
  bounds_.note(y);
  y -= date_effect;
  if (guard().holding() && Guard::is_known(y)) {
    judge_suspect(y, prediction.usual_error());
    prediction = predict(window_);  // the verdict may have changed the row
  }
  learn(prediction, admit(y, prediction.mean, prediction.usual_error()));
  return made;
}

SPEEDKAF_INLINE void ArPredictor::set_inputs(const ConstVector& u) {
  for (Index i = 0; i < inputs(); ++i)
    inputs_[i] = guards_[i + 1].inspect_input(u[i], window_.latest(i + 1));
  window_.set_inputs(inputs_);
}

SPEEDKAF_INLINE ArPredictor::OneStep ArPredictor::predict(const ArWindow& window) {
  const bool reliable = window.fill(row_);
  const Ensemble::Estimate recursive = ensemble_.estimate(row_, window.past(1), step_limit());
  const double effect = direct_effect(1, window);
  const double direct = step_limit().clamped(direct_forecast(1, effect), 0, 0);
  double mean = errors_.blended(gap_ + 1, recursive.mean, direct);
  double deviation = first_deviation(recursive.deviation);
  if (gap_ != 0) {
    mean = forecast_limit().clamped(mean, gap_ + 1, 0);
    errors_.spreads(first_spread(), spreads_);
    deviation = deviation_at(unseen() + 1);
  }
  const double factor = volatility(1, mean);
  return {recursive, effect, direct, mean, factor * deviation, factor, reliable};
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
  if (guard().unit() != unit && !frozen_) ensemble_.restart_blend();
  gap_ = believed ? 0 : gap_ + 1;
  confirm_all(guards_, 1);
  return believed ? guard().standardized(y) : kMissing;
}

SPEEDKAF_INLINE void ArPredictor::learn(const OneStep& prediction, double value) {
  const bool known = !std::isnan(value);
  const bool scored = known && prediction.reliable && !frozen_;
  if (scored) {
    Ensemble::Estimate stated = prediction.recursive;
    stated.deviation *= prediction.volatility;
    ensemble_.learn(row_, window_.past(1), stated, value);
    errors_.note(0, {value, prediction.recursive.mean, prediction.direct});
  }
  foreseen_ = inputs_;
  past_inputs_.hide(foreseen_);
  backtest_.advance(inputs_, foreseen_, prediction.effect, value, direct_, errors_, first_spread());
  if (direct_) {
    // Its own forecast stands in for a sample that it cannot use, which keeps the seasons in phase.
    const double stand_in = std::isnan(prediction.direct) ? direct_->latest() : prediction.direct;
    const bool usable = known && !std::isnan(prediction.effect);
    direct_->push(usable ? value : stand_in, window_.newest_inputs(), usable);
  }
  window_.push(known ? value : prediction.mean, gap_ <= kLongestBridgedGap);
  if (scored) backtest_.begin_if_due(direct_, [&](FreeRun& run) { prepare(run); });
}

SPEEDKAF_INLINE double ArPredictor::follow(double y, const ConstVector& u, const Moment& moment,
                                           double expected, bool learns) {
  const FlushSubnormals flush;
  if (learns) bounds_.note(y);
  const double effect = calendar_.effect(moment);
  const Vector& seen = delayed(u);
  const int slipped = slip(moment, calendar_.clock);
  if (slipped < 0) return expected;
  if (slipped > 0) keep_up(kMissing, seen, kMissing, false);
  return effect + keep_up(y - effect, seen, expected - effect, learns);
}

SPEEDKAF_INLINE double ArPredictor::keep_up(double y, const ConstVector& u, double expected,
                                            bool learns) {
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
  const double linear =
      ensemble_.step_linear(row_, last, learns && reliable && !frozen_ ? value : kMissing);
  const double kept = std::isnan(value) ? stand_in : value;
  backtest_.cancel();
  if (direct_) direct_->push(kept, window_.newest_inputs(), false);
  window_.push(kept, gap_ <= kLongestBridgedGap);
  return before.restored(linear);
}

SPEEDKAF_INLINE Vector ArPredictor::train_on(const ConstMatrix& recording, const Moments& moments,
                                             bool finds_phase) {
  restart();
  if (finds_phase) find_phase(recording);
  Vector means(recording.cols());
  for (Index t = 0; t < recording.cols(); ++t) {
    if (t % FeatureMap::kBlock == 0) poll_interrupt();
    const Guard before = guard();
    means[t] = step(recording.col(t), moment_at(moments, t)).mean;
    // The unit was chosen with the whole recording in view, so a faint spell stays a disturbance.
    if (guard().unit() < before.unit()) guards_[0] = before;
  }
  return means;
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
  calendar_.save(out.section("calendar"));
  past_inputs_.save(out);
  out.number("gap", gap_);
  if (frozen_) out.number("frozen", true);
}

SPEEDKAF_INLINE RangeLimit ArPredictor::forecast_limit() const {
  return guard().range_limit(kArForecastMargin,
                             RangeLimit::widening_after(ensemble_.blend().samples()));
}

SPEEDKAF_INLINE double ArPredictor::deviation_at(Count step) const {
  return errors_.widening() * errors_.spread(step, spreads_);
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

SPEEDKAF_INLINE double ArPredictor::direct_effect(Index step, const ArWindow& window) {
  return direct_ ? direct_->effect_ahead(step, window.newest_inputs()) : kMissing;
}

SPEEDKAF_INLINE double ArPredictor::direct_forecast(Index step, double effect) {
  return direct_ && direct_->ready() ? direct_->forecast(direct_->base(step), effect) : kMissing;
}

SPEEDKAF_INLINE double ArPredictor::volatility(Index step, double mean) const {
  return direct_ ? direct_->volatility_ahead(step, gap_) * direct_->volatility_at(mean) : 1;
}

SPEEDKAF_INLINE void ArPredictor::find_phase(const ConstMatrix& recording) {
  if (!direct_) return;
  direct_->restart(
      recording.row(0).transpose().unaryExpr([&](double y) { return guard().standardized(y); }));
}

}  // namespace speedkaf::detail
