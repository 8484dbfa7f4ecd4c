#include "monitor.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "speedkaf/support/errors.hpp"

namespace speedkaf::detail {

namespace {

static_assert(static_cast<int>(AlarmTest::kStuck) == device_code::sk_STUCK &&
              static_cast<int>(AlarmTest::kSwing) == device_code::sk_SWING);

/// An event lasts at least 16 samples, so a higher rate could not be kept.
constexpr double kHighestAlarmRate = 0.01;

/// All tests together pass a threshold about as often as one Gaussian value passes it, on either
/// side, if that has this deviation. We measured it for rates from 10⁻⁵ to 10⁻².
constexpr double kScoreDeviation = 1.03;

/// A fit holds out a third of its samples, but no more than the memory of a chart. A monitor that
/// does not go on learning needs at least the fewest.
constexpr Index kMostCalibrationRows = 5000, kFewestCalibrationRows = 50;

/// A review's model is often far better than a young one. If its errors are below this share of
/// those charted, the histories of the errors shrink alike. A smaller gain may be a quiet spell,
/// and so may one beyond the second share, as between the events of a series that mostly rests.
constexpr double kClearlyBetterModel = 0.7, kFarBetterModel = 0.25;

/// Of either predictor of a column.
Index longest_lag(ModelSelector& selector, Index column) {
  NarxPredictor* const group = selector.group_of(column);
  return std::max(selector.ar_predictor(column).window().lag_set().memory(),
                  group != nullptr ? group->narx().lags().memory() : 0);
}

/// It keeps the square of a standardised value finite.
double within_farthest(double value) {
  return std::clamp(value, -device_code::sk_farthest, device_code::sk_farthest);
}

/// For a statistic s that has become ratio · s + shift.
void transform(device_code::sk_chart& chart, double ratio, double shift) {
  chart.latest = within_farthest((ratio * chart.latest) + shift);
  chart.mean = within_farthest((ratio * chart.mean) + shift);
  chart.above = std::pow(within_farthest(ratio * std::sqrt(chart.above)), 2);
  chart.below = std::pow(within_farthest(ratio * std::sqrt(chart.below)), 2);
}

}  // namespace

SPEEDKAF_INLINE double alarm_threshold(double rate, Index columns) {
  if (!(rate > 0 && rate <= kHighestAlarmRate)) {
    reject("false_alarm_rate is the alarms per sample, and must be above 0 and at most " +
           text(kHighestAlarmRate) + ", such as 1e-4, not " + text(rate));
  }
  // Bisection for the z at which P(|Z| > z) = erfc(z/√2) is one column's share of the rate.
  constexpr int kHalvings = 60;
  double low = 0;
  double high = 40;  // erfc underflows before this
  for (int i = 0; i < kHalvings; ++i) {
    const double z = (low + high) / 2;
    (static_cast<double>(columns) * std::erfc(z / std::sqrt(2.0)) > rate ? low : high) = z;
  }
  return kScoreDeviation * high;
}

SPEEDKAF_INLINE Monitor::Monitor(const ModelSelector& selector, double rate, bool learns)
    : columns_(selector.outputs()), learns_(learns) {
  set_rate(rate);
  for (Index i = 0; i < selector.outputs(); ++i) {
    if (selector.tuned_columns()[i].ready()) start(columns_[i], selector.tuned_columns()[i]);
  }
}

SPEEDKAF_INLINE Monitor::Monitor(const Reader& in, const ModelSelector& selector)
    : Monitor(selector, in.number("rate"), in.flag("learns")) {
  const Matrix& states = in.matrix("states", kStateNumbers, selector.outputs());
  muted_ = static_cast<double>(in.size("muted"));
  opening_ = in.size("opening");
  for (Index i = 0; i < selector.outputs(); ++i) {
    State& state = columns_[i].state;
    std::memcpy(&state, states.col(i).data(), sizeof state);
    const device_code::sk_monitor& own = state.monitor;
    double least = std::min({own.high - own.low, own.gap, own.length, own.believed, own.calm,
                             own.peak, state.charts[device_code::sk_NOISE_CHART].mean});
    for (const auto& chart : state.charts)
      least = std::min({least, chart.count, chart.above, chart.below});
    in.check(least >= 0, "states");
  }
}

SPEEDKAF_INLINE void Monitor::set_rate(double rate) {
  threshold_ = alarm_threshold(rate, static_cast<Index>(columns_.size()));
  rate_ = rate;
}

SPEEDKAF_INLINE void Monitor::require_usable() const {
  if (!learns_ && !columns_[0].started())
    throw NotFitted("a Detector with learn=False learns only in fit; fit it on healthy samples");
}

SPEEDKAF_INLINE Index Monitor::held_out(const Recordings& recordings) const {
  require(!recordings.empty(), "there are no recordings; give at least one");
  Index total = 0;
  for (const Matrix& one : recordings) total += one.cols();
  const Matrix& last = recordings.back();
  const Index rows = std::min({total / 3, last.cols() / 2, kMostCalibrationRows});
  const auto y = last.topRightCorner(static_cast<Index>(columns_.size()), rows);
  const Index known = y.array().isFinite().rowwise().count().minCoeff();
  if (!learns_ && known < kFewestCalibrationRows) {
    reject("the usual errors come from the last " + text(rows) +
           " healthy samples, in which a column has " + text(known) + " values, where it needs " +
           text(kFewestCalibrationRows) + "; give more healthy samples, at least " +
           text(3 * kFewestCalibrationRows) + " in one piece");
  }
  return rows;
}

SPEEDKAF_INLINE void Monitor::end_calibration() {
  for (Watched& one : columns_) {
    device_code::sk_end_event(&one.state.monitor);
    device_code::sk_excuse(&one.state.monitor, device_code::sk_few_samples);
  }
  muted_ = 0;
  opening_ = static_cast<Index>(device_code::sk_few_samples);
  calibrating_ = false;
}

SPEEDKAF_INLINE void Monitor::watch(ModelSelector& selector, const ConstVector& sample) {
  using namespace device_code;  // NOLINT(google-build-using-namespace)
  const bool learns = learns_ || calibrating_;
  const bool has_inputs = sample.tail(selector.inputs()).unaryExpr(&Guard::is_known).all();
  sk_finding whole{-1, 0, sk_NO_TEST, 0};
  for (Index i = 0; i < selector.outputs(); ++i) {
    const TunedColumn& column = selector.tuned_columns()[i];
    Watched& one = columns_[i];
    if (!one.started()) {
      if (column.ready()) start(one, column);
      continue;
    }
    const Guard& guard = column.model().guards()[0];
    if (one.models != column.models()) one.take_model_of(column);
    one.note(column);
    if (opening_ != 0 && std::abs(sk_latest_error(&guard.state())) >
                             threshold_ * sk_chart_spread(&one.state.charts[sk_SPIKE_CHART]))
      sk_excuse(&one.state.monitor, static_cast<double>(longest_lag(selector, i)) + sk_few_samples);
    const sk_finding own =
        sk_watch(&one.state.monitor, one.state.charts.data(), &guard.state(),
                 sk_is_known(sample[i]), has_inputs ? 1 : 0, threshold_, learns ? 1 : 0);
    sk_merge(&whole, own, static_cast<int>(i));
  }
  sk_mute(&whole, &muted_);
  opening_ = std::max<Index>(opening_ - 1, 0);
  if (!learns) selector.keep_units();
  latest_ = {whole.score < 0 ? kMissing : whole.score, whole.alarm != 0,
             static_cast<AlarmTest>(whole.test), whole.column};
}

SPEEDKAF_INLINE Vector Monitor::state_for(Index column, const Guard& guard) const {
  const State state = columns_[column].converted(guard);
  Vector numbers(kStateNumbers);
  std::memcpy(numbers.data(), &state, sizeof state);
  return numbers;
}

SPEEDKAF_INLINE void Monitor::save(const Writer& out) const {
  Matrix states(kStateNumbers, columns_.size());
  for (Index i = 0; i < states.cols(); ++i)
    std::memcpy(states.col(i).data(), &columns_[i].state, sizeof(State));
  out.matrix("states", states);
  out.number("rate", rate_);
  out.number("learns", learns_);
  out.number("muted", muted_);
  out.number("opening", opening_);
}

SPEEDKAF_INLINE void Monitor::Watched::note(const TunedColumn& column) {
  const Guard::State& guard = column.model().guards()[0].state();
  level = guard.level;
  unit = guard.unit;
  models = column.models();
}

SPEEDKAF_INLINE void Monitor::Watched::take_model_of(const TunedColumn& column) {
  using namespace device_code;  // NOLINT(google-build-using-namespace)
  const Guard& guard = column.model().guards()[0];
  state = converted(guard);
  // The review judged it on older samples. A new unit, or charts that have lately begun anew, show
  // that the series has changed since.
  const sk_chart& sizes = state.charts[sk_NOISE_CHART];
  if (guard.state().former_unit != guard.unit() ||
      sizes.count < std::min(static_cast<double>(column.seen()) / 2, sk_chart_samples))
    return;
  const double share = column.usual_error() / (guard.unit() * sizes.mean);
  for (int i = 0; share < kClearlyBetterModel && i < sk_LEVEL_CHART; ++i)
    transform(state.charts[i], std::max(share, kFarBetterModel), 0);
}

SPEEDKAF_INLINE Monitor::State Monitor::Watched::converted(const Guard& guard) const {
  using namespace device_code;  // NOLINT(google-build-using-namespace)
  const double ratio = within_farthest(unit / guard.unit());
  const double shift = guard.standardized(level);
  State moved = state;
  moved.monitor.low = within_farthest((ratio * state.monitor.low) + shift);
  moved.monitor.high = within_farthest((ratio * state.monitor.high) + shift);
  for (int i = 0; i < sk_CHARTS; ++i)
    transform(moved.charts[i], ratio, i == sk_LEVEL_CHART || i == sk_SLOW_CHART ? shift : 0);
  return moved;
}

SPEEDKAF_INLINE void Monitor::start(Watched& one, const TunedColumn& column) {
  using namespace device_code;  // NOLINT(google-build-using-namespace)
  const Guard& guard = column.model().guards()[0];
  sk_start_monitor(&one.state.monitor, one.state.charts.data(), &guard.state());
  sk_chart* const charts = one.state.charts.data();
  for (Index age = column.history().size() - 1; age >= 0; --age) {
    const double value = guard.standardized(column.history().back(age)[0]);
    if (std::isnan(value)) continue;
    sk_smooth_value(charts, std::clamp(value, guard.state().low, guard.state().high));
    for (int i = sk_LEVEL_CHART; i < sk_CHARTS; ++i)
      sk_chart_learn(charts + i, 1, sk_most_clip, sk_deviation_floor(&guard.state()));
  }
  one.note(column);
}

}  // namespace speedkaf::detail
