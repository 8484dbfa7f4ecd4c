#include "ar_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"

namespace speedkaf::detail {
namespace {

/// A forecast of many steps may at first leave the range of the values seen by this fraction of it.
/// That is tighter than the margin of one prediction, since errors feed back here. RangeLimit adds
/// room for a trend and for large inputs.
constexpr double kArForecastMargin = 0.25;

/// While the predictor is adrift, the last value's lead fades by this factor per sample, so about
/// the last five samples decide when the ensemble takes over again.
constexpr double kAdriftLeadDecay = 0.8;

/// The ensemble's variance is overconfident while it has seen few samples. After n samples, 10/n
/// times the mean squared error is added to it, so an interval is about √2 times as wide at n = 10.
constexpr double kFewEnsembleSamples = 10;

/// The prediction of the first missing sample rests on real ones, so rows that hold it are still
/// learned from. Further into a gap, predictions rest on predictions, and are marked unreliable.
constexpr Count kLongestBridgedGap = 1;

/// A standardised series that changes by no more than this stands still, up to round-off.
constexpr double kStandstillTolerance = 1e-9;

}  // namespace

SPEEDKAF_INLINE ArPredictor::ArPredictor(LagSet lags, Scaling scaling,
                                         const EnsembleSettings& settings, const ArSettings& stages,
                                         std::optional<Eigenmap> eigenfunctions)
    : scaling_(std::move(scaling)),
      window_(std::move(lags), scaling_.inputs()),
      gate_(window_.size() + 1, stages.gate),
      ensemble_(settings, window_, std::move(eigenfunctions)),
      errors_(HorizonGrid(std::max(stages.horizon, HorizonGrid::kUsualHorizon))),
      bounds_(stages.bounds) {
  if (!stages.direct) return;
  require(stages.direct->gains.size() == window_.newest_inputs().size(),
          "there must be one gain per input");
  direct_.emplace(*stages.direct, errors_.steps());
}

SPEEDKAF_INLINE ArPredictor::ArPredictor(const Reader& in)
    : scaling_(in),
      window_(ArWindow::load(in.section("window"))),
      gate_(in.section("screen"), window_.size() + 1),
      ensemble_(in, window_.size()),
      errors_(HorizonGrid(
          std::max(in.has("reach") ? in.size("reach") : 0, HorizonGrid::kUsualHorizon))),
      gap_(in.count("gap")) {
  in.check(scaling_.inputs() == window_.inputs(), "means");
  if (!in.has("reach")) return;  // files of formats 1 and 2 have none of the following
  if (in.flag("has_direct"))
    direct_.emplace(in.section("direct"), errors_.steps(), window_.newest_inputs().size());
  errors_.load(in.section("scores"));
  backtest_.load(in.section("rehearsals"), window_, direct_.has_value());
  bounds_ = Bounds::load(in.section("bounds"));
  lead_ = in.number("lead");
}

SPEEDKAF_INLINE double ArPredictor::typical_error(Index /*output*/, Index step) const {
  if (step == 1) return scaling_.restored_spread(first_spread());
  Vector spreads;
  errors_.spreads(first_spread(), spreads);
  return scaling_.restored_spread(errors_.spread(step, spreads));
}

SPEEDKAF_INLINE RangeLimit ArPredictor::range_limit() const {
  RangeLimit limits = ensemble_.range_limit(window_.past(1));
  limits.margin = kArForecastMargin;
  limits.widening = RangeLimit::widening_after(ensemble_.blend().samples());
  return limits;
}

SPEEDKAF_INLINE void ArPredictor::restart() {
  window_.clear();
  gate_.release();
  backtest_.cancel();
  if (direct_) direct_->restart();
  gap_ = 1;
  lead_ = 0;
}

SPEEDKAF_INLINE void ArPredictor::check(const ConstMatrix& y, const ConstMatrix& u) const {
  if (y.cols() == 0) return;
  require_samples("y", y, 1, true);
  scaling_.require_in_range(y);
  check_inputs(u);
}

SPEEDKAF_INLINE void ArPredictor::check_inputs(const ConstMatrix& u) const {
  require(u.rows() == inputs(), "u must have one value for each input");
  if (u.size() != 0) require_samples("u", u, inputs(), true);
  scaling_.require_in_range(u, 1);
}

SPEEDKAF_INLINE void ArPredictor::step(const ConstVector& sample, Prediction* made) {
  const FlushSubnormals flush;
  set_inputs(sample.tail(inputs()));
  OneStep prediction = predict(window_);
  *made = {bounds_.clamped(scaling_.restored(prediction.mean)),
           scaling_.restored_spread(prediction.deviation),
           scaling_.restored(prediction.recursive.experts[Blend::kKernel]),
           scaling_.restored(prediction.recursive.experts[Blend::kLinear])};

  const double value = observe(sample[0], prediction);
  if (gate_.holding()) {
    judge_suspect(value);
    prediction = predict(window_);  // the verdict may have changed the row and the weights
  }
  learn_sample(prediction, value);
}

SPEEDKAF_INLINE void ArPredictor::set_inputs(const ConstVector& u) {
  scaling_.standardize_inputs(u, inputs_);
  window_.set_inputs(inputs_);
}

SPEEDKAF_INLINE ArPredictor::OneStep ArPredictor::predict(const ArWindow& window) {
  const bool reliable = window.fill(row_);
  const double last = window.past(1);
  const Ensemble::Estimate recursive = ensemble_.estimate(row_, last);
  const double direct = ensemble_.range_limit(last).clamped(direct_forecast(1, window), 0, 0);
  const double mean = adrift() ? last : errors_.blended(1, recursive.mean, direct);
  return {recursive, direct, mean, first_deviation(recursive.deviation), reliable};
}

SPEEDKAF_INLINE double ArPredictor::observe(double y, const OneStep& prediction) {
  gap_ = std::isnan(y) ? gap_ + 1 : 0;
  const double value = scaling_.standardized(0, y);
  // A prediction that is fed back holds nothing new, and its error of 0 would shrink the intervals.
  // A constant series, however, can equal its prediction without any feedback.
  const bool fed_back = y == scaling_.restored(prediction.mean) &&
                        std::abs(value - window_.past(1)) > kStandstillTolerance;
  if (fed_back) return kMissing;
  bounds_.note(y);
  return value;
}

SPEEDKAF_INLINE void ArPredictor::judge_suspect(double next) {
  const OutlierGate::Suspect& suspect = gate_.suspect();
  const auto error_after = [&](double last) {
    window_.amend(last, true);
    window_.fill(row_);
    return std::abs(next - ensemble_.quick_mean(row_, last));
  };
  bool real = gate_.believes(ensemble_);  // this stands if the next value is missing
  if (!std::isnan(next)) {
    const double error_if_real = error_after(suspect.value);
    const double error_if_glitch = error_after(suspect.expected);
    real = gate_.judge(ensemble_, error_if_real, error_if_glitch);
  }
  if (gate_.has_moved(ensemble_, next))
    lead_ = std::max(lead_, std::abs(suspect.value - suspect.expected));

  if (real || OutlierGate::is_mature(ensemble_)) {
    ensemble_.learn_robustly(suspect.row, suspect.last, suspect.estimate, suspect.value,
                             gate_.error_limit(real));
  }

  const double kept = real ? suspect.value : suspect.expected;
  const bool familiar = gate_.admit(kept);
  window_.amend(kept, familiar);
  if (direct_) direct_->amend(familiar ? kept : suspect.expected);
  gate_.release();
}

SPEEDKAF_INLINE void ArPredictor::learn_sample(const OneStep& prediction, double value) {
  const Gated sample = pass_gate(prediction, value);
  update_lead(prediction, value);
  train_ensemble(prediction, sample);
  const bool scored = sample.trusted() && prediction.reliable;
  if (scored) errors_.note(0, {value, prediction.recursive.mean, prediction.direct});
  backtest_.advance(inputs_, sample.trusted() ? value : kMissing, direct_, errors_, first_spread());
  if (direct_) train_direct(prediction, sample);
  window_.push(sample.kept, gap_ <= kLongestBridgedGap && sample.familiar);
  if (scored) backtest_.begin_if_due(direct_, [&](FreeRun& run) { prepare(run); });
}

SPEEDKAF_INLINE ArPredictor::Gated ArPredictor::pass_gate(const OneStep& prediction, double value) {
  const bool present = !std::isnan(value);
  if (present && prediction.reliable)
    gate_.inspect(ensemble_, row_, window_.past(1), prediction.recursive, prediction.mean, value);
  const bool believed = present && (!gate_.holding() || gate_.believes(ensemble_));
  const double kept = believed ? value : prediction.mean;
  // A suspect changes the gate's extent only after its verdict.
  const bool familiar = gate_.holding() ? gate_.is_familiar(kept) : gate_.admit(kept);
  return {kept, believed, familiar};
}

SPEEDKAF_INLINE void ArPredictor::update_lead(const OneStep& prediction, double value) {
  if (std::isnan(value) || !adrift()) return;
  lead_ = std::max(0.0, (kAdriftLeadDecay * lead_) + std::abs(value - prediction.recursive.mean) -
                            std::abs(value - window_.past(1)));
}

SPEEDKAF_INLINE void ArPredictor::train_ensemble(const OneStep& prediction, const Gated& sample) {
  // A suspect is learned later, in `judge_suspect`.
  if (!sample.believed || !prediction.reliable || gate_.holding()) return;
  const double last = window_.past(1);
  if (sample.familiar) {
    ensemble_.learn(row_, last, prediction.recursive, sample.kept);
  } else {
    ensemble_.learn_robustly(row_, last, prediction.recursive, sample.kept, gate_.extent());
  }
}

SPEEDKAF_INLINE void ArPredictor::train_direct(const OneStep& prediction, const Gated& sample) {
  // Its own forecast stands in for a sample that it cannot use, which keeps the seasons in phase.
  const double stand_in = std::isnan(prediction.direct) ? direct_->latest() : prediction.direct;
  const bool usable = sample.trusted() && direct_->accounts_for(window_.newest_inputs());
  direct_->push(usable ? sample.kept : stand_in, window_.newest_inputs(), usable);
}

SPEEDKAF_INLINE double ArPredictor::follow(double y, const ConstVector& u, double stand_in,
                                           bool learn) {
  const FlushSubnormals flush;
  set_inputs(u);
  const bool reliable = window_.fill(row_);
  const double last = window_.past(1);
  const double value = scaling_.standardized(0, y);
  const double linear = ensemble_.step_linear(row_, last, learn && reliable ? value : kMissing);
  double kept = std::isnan(y) ? scaling_.standardized(0, stand_in) : value;
  if (std::isnan(kept)) kept = ensemble_.quick_mean(row_, last);
  gap_ = std::isnan(y) ? gap_ + 1 : 0;
  lead_ = 0;
  if (learn) bounds_.note(y);
  gate_.release();
  backtest_.cancel();
  if (direct_) direct_->push(kept, window_.newest_inputs(), false);
  window_.push(kept, gap_ <= kLongestBridgedGap);
  return scaling_.restored(linear);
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
  const FlushSubnormals flush;
  FreeRun run{{}, window_, ensemble_.range_limit(0)};
  ensemble_.freeze_into(run.predictor);
  run.window.clear();
  Vector path(samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    scaling_.standardize_inputs(samples.col(t).tail(inputs()), inputs_);
    run.window.set_inputs(inputs_);
    path[t] = run.advance(row_, scratch_);
    if (t < given && !std::isnan(samples(0, t)))
      run.window.amend(scaling_.standardized(0, samples(0, t)), true);
  }
  return restored(path.tail(samples.cols() - given)).transpose();
}

SPEEDKAF_INLINE void ArPredictor::backtest_on(const ConstMatrix& samples) {
  ArPredictor copy = *this;
  copy.train_on(samples);
  errors_ = copy.errors_;
}

SPEEDKAF_INLINE void ArPredictor::save(const Writer& out) {
  // The keys are part of the file format, so some differ from the names of the stages.
  scaling_.save(out);
  window_.save(out.section("window"));
  gate_.save(out.section("screen"));
  ensemble_.save(out);
  out.number("reach", errors_.steps().last());
  out.number("has_direct", direct_.has_value());
  if (direct_) direct_->save(out.section("direct"));
  errors_.save(out.section("scores"));
  backtest_.save(out.section("rehearsals"));
  bounds_.save(out.section("bounds"));
  out.number("gap", gap_);
  out.number("lead", lead_);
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
  Vector spreads;
  errors_.spreads(first_spread(), spreads);
  const double widening = errors_.widening();
  Outlook out{Vector(future.cols()), Vector(future.cols())};
  for (Index t = 0; t < future.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    scaling_.standardize_inputs(future.col(t), inputs_);
    run_.set_inputs(inputs_);
    if (t == 0) {
      // The first step takes the same route as `step`, so that the two agree exactly.
      const OneStep first = predict(run_.window);
      out.means[0] = first.mean;
      out.deviations[0] = first.deviation;
      run_.advance(row_, scratch_);
      continue;
    }
    const double direct = direct_forecast(t + 1, run_.window);
    out.means[t] = errors_.blended(t + 1, run_.advance(row_, scratch_), run_.clamped(direct));
    out.deviations[t] =
        widening * errors_.spread(t + 1, spreads) * (direct_ ? direct_->swing(out.means[t]) : 1);
  }
  return {restored(std::move(out.means)), scaling_.scales()[0] * out.deviations};
}

SPEEDKAF_INLINE Vector ArPredictor::restored(Vector path) const {
  for (double& value : path) value = bounds_.clamped(scaling_.restored(value));
  return path;
}

SPEEDKAF_INLINE double ArPredictor::first_deviation(double recursive) const {
  const auto seen = static_cast<double>(ensemble_.blend().samples());
  const double few = seen == 0 ? 0 : kFewEnsembleSamples / seen;
  return errors_.first_gain() * std::sqrt((recursive * recursive) +
                                          (few * std::pow(ensemble_.blend().typical_error(), 2)));
}

SPEEDKAF_INLINE void ArPredictor::prepare(FreeRun& run) const {
  ensemble_.freeze_into(run.predictor);
  if (adrift()) run.predictor.persist();
  run.window = window_;
  run.range_limit = range_limit();
  run.rewind();
}

SPEEDKAF_INLINE double ArPredictor::direct_forecast(Index step, const ArWindow& window) {
  if (!direct_ || !direct_->ready() || adrift()) return kMissing;
  return direct_->forecast(direct_->base(step), window.newest_inputs());
}

}  // namespace speedkaf::detail
