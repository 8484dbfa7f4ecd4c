#include "ar_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"

namespace speedkaf::detail {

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
  if (!in.has("reach")) return;  // formats 1 and 2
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
  limits.margin = 0.25;
  limits.widening = RangeLimit::widening_after(ensemble_.blend().samples());
  return limits;
}

SPEEDKAF_INLINE void ArPredictor::restart() {
  window_.clear();
  gate_.let_go();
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
  const double y = sample[0];
  scaling_.standardize_inputs(sample.tail(inputs()), inputs_);
  window_.set_inputs(inputs_);
  const Guess guess = predict(window_);
  *made = {bounds_.held(scaling_.restored(guess.mean)), scaling_.restored_spread(guess.deviation),
           scaling_.restored(guess.recursive.experts[0]),
           scaling_.restored(guess.recursive.experts[1])};
  const double value = scaling_.standardized(0, y);
  // A prediction that is fed back holds nothing new, unless the series stands still.
  const bool fed_back =
      y == scaling_.restored(guess.mean) && std::abs(value - window_.past(1)) > 1e-9;
  gap_ = std::isnan(y) ? gap_ + 1 : 0;
  if (!fed_back) bounds_.note(y);
  take(gate_.holding() ? settle(fed_back ? kMissing : value) : guess, fed_back ? kMissing : value);
}

SPEEDKAF_INLINE double ArPredictor::follow(double y, const ConstVector& u, double stand_in,
                                           bool learn) {
  const FlushSubnormals flush;
  scaling_.standardize_inputs(u, inputs_);
  window_.set_inputs(inputs_);
  const bool reliable = window_.fill(row_);
  const double last = window_.past(1);
  const double value = scaling_.standardized(0, y);
  const double linear = ensemble_.follow(row_, last, learn && reliable ? value : kMissing);
  double kept = std::isnan(y) ? scaling_.standardized(0, stand_in) : value;
  if (std::isnan(kept)) kept = ensemble_.quick_mean(row_, last);
  gap_ = std::isnan(y) ? gap_ + 1 : 0;
  lead_ = 0;
  if (learn) bounds_.note(y);
  gate_.let_go();
  backtest_.cancel();
  if (direct_) direct_->push(kept, window_.newest_inputs(), false);
  window_.push(kept, gap_ <= 1);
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
  ensemble_.take(run.predictor);
  run.window.clear();
  Vector path(samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    scaling_.standardize_inputs(samples.col(t).tail(inputs()), inputs_);
    run.window.set_inputs(inputs_);
    path[t] = run.advance(row_, scratch_);
    if (t < given && !std::isnan(samples(0, t)))
      run.window.amend(scaling_.standardized(0, samples(0, t)), true);
  }
  return restored(path.tail(samples.cols() - given)).transpose();
}

SPEEDKAF_INLINE void ArPredictor::backtest_on(const ConstMatrix& samples) {
  ArPredictor twin = *this;
  twin.train_on(samples);
  errors_ = twin.errors_;
}

SPEEDKAF_INLINE void ArPredictor::save(const Writer& out) {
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
  ArPredictor twin = *this;
  twin.restart();
  for (Index t = 0; t < past.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    twin.follow(past(0, t), past.col(t).tail(inputs()), kMissing, false);
  }
  return twin;
}

SPEEDKAF_INLINE Outlook ArPredictor::outlook(const ConstMatrix& future) {
  const FlushSubnormals flush;
  prepare(run_);
  Vector spreads;
  errors_.spreads(first_spread(), spreads);
  const double widening = errors_.widening();
  Outlook out{Vector(future.cols()), Vector(future.cols())};
  for (Index t = 0; t < future.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    scaling_.standardize_inputs(future.col(t), inputs_);
    run_.set_inputs(inputs_);
    if (t == 0) {  // by the route that `step` takes, so that the two agree exactly
      const Guess first = predict(run_.window);
      out.means[0] = first.mean;
      out.deviations[0] = first.deviation;
      run_.advance(row_, scratch_);
      continue;
    }
    const double direct = direct_forecast(t + 1, run_.window);
    out.means[t] = errors_.blended(t + 1, run_.advance(row_, scratch_), run_.held(direct));
    out.deviations[t] =
        widening * errors_.spread(t + 1, spreads) * (direct_ ? direct_->swing(out.means[t]) : 1);
  }
  return {restored(std::move(out.means)), scaling_.scales()[0] * out.deviations};
}

SPEEDKAF_INLINE Vector ArPredictor::restored(Vector path) const {
  for (double& value : path) value = bounds_.held(scaling_.restored(value));
  return path;
}

SPEEDKAF_INLINE double ArPredictor::first_deviation(double recursive) const {
  const auto seen = static_cast<double>(ensemble_.blend().samples());
  const double few = seen == 0 ? 0 : kFewSamples / seen;
  return errors_.first_gain() * std::sqrt((recursive * recursive) +
                                          (few * std::pow(ensemble_.blend().typical_error(), 2)));
}

SPEEDKAF_INLINE void ArPredictor::prepare(FreeRun& run) const {
  ensemble_.take(run.predictor);
  if (adrift()) run.predictor.persist();
  run.window = window_;
  run.range_limit = range_limit();
  run.rewind();
}

SPEEDKAF_INLINE double ArPredictor::direct_forecast(Index step, const ArWindow& window) {
  if (!direct_ || !direct_->ready() || adrift()) return kMissing;
  return direct_->forecast(direct_->base(step), window.newest_inputs());
}

SPEEDKAF_INLINE ArPredictor::Guess ArPredictor::predict(const ArWindow& window) {
  const bool reliable = window.fill(row_);
  const Ensemble::Estimate recursive = ensemble_.estimate(row_, window.past(1));
  const double direct =
      ensemble_.range_limit(window.past(1)).held(direct_forecast(1, window), 0, 0);
  return {recursive, direct, adrift() ? window.past(1) : errors_.blended(1, recursive.mean, direct),
          first_deviation(recursive.deviation), reliable};
}

SPEEDKAF_INLINE ArPredictor::Guess ArPredictor::settle(double value) {
  const OutlierGate::Suspect& suspect = gate_.suspect();
  const auto error_after = [&](double last) {
    window_.amend(last, true);
    window_.fill(row_);
    return std::abs(value - ensemble_.quick_mean(row_, last));
  };
  bool real = gate_.believes(ensemble_);
  if (!std::isnan(value)) {
    const double if_real = error_after(suspect.value);
    real = gate_.judge(ensemble_, if_real, error_after(suspect.expected));
  }
  if (gate_.has_moved(ensemble_, value))
    lead_ = std::max(lead_, std::abs(suspect.value - suspect.expected));
  if (real || OutlierGate::mature(ensemble_)) {
    ensemble_.learn_warily(suspect.row, suspect.last, suspect.estimate, suspect.value,
                           gate_.limit(real));
  }
  const double kept = real ? suspect.value : suspect.expected;
  const bool familiar = gate_.admit(kept);
  window_.amend(kept, familiar);
  if (direct_) direct_->amend(familiar ? kept : suspect.expected);
  gate_.let_go();
  return predict(window_);
}

SPEEDKAF_INLINE void ArPredictor::take(const Guess& guess, double value) {
  const double last = window_.past(1);
  const bool known = !std::isnan(value);
  if (known && guess.reliable)
    gate_.inspect(ensemble_, row_, last, guess.recursive, guess.mean, value);
  const bool believed = known && (!gate_.holding() || gate_.believes(ensemble_));
  const double kept = believed ? value : guess.mean;
  const bool familiar = gate_.holding() ? gate_.knows(kept) : gate_.admit(kept);
  const bool real = believed && familiar;
  // The learned predictors take over again once they do as well as the last value.
  if (known && adrift())
    lead_ = std::max(0.0, (kLeadMemory * lead_) + std::abs(value - guess.recursive.mean) -
                              std::abs(value - last));

  if (real && guess.reliable) {
    if (!gate_.holding()) ensemble_.learn(row_, last, guess.recursive, value);
    errors_.note(0, {value, guess.recursive.mean, guess.direct});
  } else if (believed && guess.reliable && !gate_.holding()) {  // far out, but no surprise
    ensemble_.learn_warily(row_, last, guess.recursive, value, gate_.extent());
  }
  backtest_.advance(inputs_, real ? value : kMissing, direct_, errors_, first_spread());
  if (direct_) {
    const double stand_in = std::isnan(guess.direct) ? direct_->latest() : guess.direct;
    const bool explained = real && direct_->knows(window_.newest_inputs());
    direct_->push(explained ? value : stand_in, window_.newest_inputs(), explained);
  }
  window_.push(
      kept,
      gap_ <= 1 && familiar);  // one step into a gap, the prediction is still a fair stand-in
  if (real && guess.reliable) backtest_.begin_if_due(direct_, [&](FreeRun& run) { prepare(run); });
}

}  // namespace speedkaf::detail
