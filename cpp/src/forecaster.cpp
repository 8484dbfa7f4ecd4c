#include "speedkaf/forecaster.hpp"

#include <algorithm>
#include <utility>

#include "forecast/predictor.hpp"
#include "review/column_grouping.hpp"
#include "review/model_selector.hpp"
#include "review/monitor.hpp"
#include "review/tuned_column.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/threads.hpp"
#include "speedkaf/support/undo.hpp"
#include "support/machine.hpp"
#include "support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

using detail::ColumnGrouping, detail::ModelSelector, detail::Monitor, detail::TunedColumn;

/// A `run` of more samples than this is a batch, which is worth a copy of the model so that it can
/// be interrupted and undone. A batch is also worked through in pieces of this size.
constexpr Index kLiveRows = 64;

/// Rough shares of the time of `fit` that the ArPredictors take, if a NARX model may be searched
/// for each column and if not. They only shape the reports of progress.
constexpr double kArTimeShare = 0.15, kArTimeShareOfMany = 0.8;

/// For the check of memory: an allowance for the numbers that a forecast holds, per step and
/// column.
constexpr Index kForecastNumbersPerStep = 8;

/// A Detector's warm-up is short. Its first search still takes some 8 ms, and a new fleet needs one
/// for each model at once. So it gets this many samples, which is 5 s at 10 Hz.
constexpr Index kDetectorFirstDelay = 50;

std::vector<TunedColumn> new_columns(ForecasterSettings settings, const Signals& signals) {
  require_memory("the columns of y", signals.outputs,
                 TunedColumn::kReviewedRows * (signals.inputs + 2), 1, "use fewer");
  if (signals.complex_outputs) {
    require(!settings.bounds ||
                (settings.bounds->first == -kInfinity && settings.bounds->second == kInfinity),
            "complex values have no order, so bounds cannot hold them; leave bounds out");
    settings.bounds = {-kInfinity, kInfinity};
  }
  std::vector<TunedColumn> tuned_columns;
  tuned_columns.reserve(signals.outputs);
  for (Index i = 0; i < signals.outputs; ++i) tuned_columns.emplace_back(settings, signals.inputs);
  return tuned_columns;
}

}  // namespace

SPEEDKAF_INLINE Forecaster::Forecaster(const ForecasterSettings& settings, Index inputs)
    : Forecaster(settings, Signals{1, inputs}) {}

SPEEDKAF_INLINE Forecaster::Forecaster(const ForecasterSettings& settings, const Signals& signals)
    : grouping_(std::make_unique<ColumnGrouping>(
          ModelSelector(new_columns(settings, signals.checked())), signals)) {}

SPEEDKAF_INLINE Forecaster::Forecaster(const Reader& in)
    : Forecaster(ModelSelector::load(in), in) {}

SPEEDKAF_INLINE Forecaster::Forecaster(detail::ModelSelector selector, const Reader& in)
    : grouping_(std::make_unique<ColumnGrouping>(std::move(selector), in.section("joining"))) {
  if (in.has("monitor.states"))
    monitor_ = std::make_unique<Monitor>(in.section("monitor"), grouping_->selector());
}

SPEEDKAF_INLINE Forecaster::Forecaster(const Forecaster& other)
    : grouping_(std::make_unique<ColumnGrouping>(*other.grouping_)),
      monitor_(other.monitor_ ? std::make_unique<Monitor>(*other.monitor_) : nullptr) {}

SPEEDKAF_INLINE Forecaster& Forecaster::operator=(const Forecaster& other) {
  if (this != &other) *this = Forecaster(other);
  return *this;
}

SPEEDKAF_INLINE Forecaster::Forecaster(Forecaster&& other) noexcept = default;
SPEEDKAF_INLINE Forecaster& Forecaster::operator=(Forecaster&& other) noexcept = default;
SPEEDKAF_INLINE Forecaster::~Forecaster() = default;

SPEEDKAF_INLINE const ForecasterSettings& Forecaster::settings() const {
  return grouping_->request();
}

SPEEDKAF_INLINE const Signals& Forecaster::signals() const { return grouping_->signals(); }

SPEEDKAF_INLINE Count Forecaster::seen() const { return grouping_->seen(); }

SPEEDKAF_INLINE detail::ModelSelector& Forecaster::selector() { return grouping_->selector(); }

SPEEDKAF_INLINE bool Forecaster::ready() const {
  const std::vector<TunedColumn>& columns = grouping_->selector().tuned_columns();
  return std::all_of(columns.begin(), columns.end(),
                     [](const TunedColumn& one) { return one.ready(); });
}

SPEEDKAF_INLINE bool Forecaster::must_wait() const {
  bool waits = false;
  grouping_->for_each_loop([&](const auto& loop) { waits = waits || loop.must_wait(); });
  return waits;
}

SPEEDKAF_INLINE Forecaster::Prediction Forecaster::step(double y, const ConstVector& u) {
  require(outputs() == 1, "this Forecaster has several columns; call run");
  require(u.size() == inputs(), "u must have one value for each input");
  sample_.resize(inputs() + 1);
  sample_ << y, u;
  made_.resize(ModelSelector::kNumbers);
  run(sample_, made_);
  return {made_[0], made_[1], made_[2], made_[3]};
}

SPEEDKAF_INLINE void Forecaster::watch(double false_alarm_rate, bool learns) {
  monitor_ = std::make_unique<Monitor>(selector(), false_alarm_rate, learns);
  for (TunedColumn& column : selector().tuned_columns())
    column.lengthen_first_review(kDetectorFirstDelay);
}

SPEEDKAF_INLINE void Forecaster::run(const ConstMatrix& samples, MatrixRef out) {
  run(samples, out, nullptr);
}

SPEEDKAF_INLINE void Forecaster::run(const ConstMatrix& samples, MatrixRef out, Detection* found) {
  if (monitor_) monitor_->require_usable();
  selector().check(samples);
  require(out.rows() == ModelSelector::kNumbers * outputs() && out.cols() == samples.cols(),
          "out needs four rows for each y, and a column per sample");
  if (samples.cols() <= kLiveRows) {
    // There is no copy to go back to. A wait for a review can be interrupted, so it comes before
    // any change.
    grouping_->for_each_loop([](auto& loop) {
      if (loop.must_wait()) loop.finish_work();
    });
    const Uninterrupted whole;
    advance(samples, out, found, true);
    return;
  }
  all_or_nothing(undo_by_copy(*this), [&] {
    advance(samples, out, found, thread_limit > 1);
    // Live samples may follow, and must not wait for what a batch has left undone.
    grouping_->for_each_loop([](auto& loop) { loop.finish_work(); });
  });
}

SPEEDKAF_INLINE void Forecaster::expect(const Moments& moments) {
  for (TunedColumn& column : selector().tuned_columns()) column.set_moments(seen(), moments);
}

SPEEDKAF_INLINE Count Forecaster::expected() const {
  return std::max<Count>(grouping_->selector().tuned_columns()[0].timetable().end() - seen(), 0);
}

SPEEDKAF_INLINE void Forecaster::fit(const Recordings& recordings, const Progress& progress) {
  fit(recordings, Moments(), progress);
}

SPEEDKAF_INLINE void Forecaster::fit(const Recordings& recordings, const Moments& moments,
                                     const Progress& progress) {
  for (const Matrix& one : recordings)
    require(one.rows() == outputs() + inputs(), "a sample is y and then every input");
  Forecaster fresh(settings(), signals());
  if (monitor_) {
    const Index held = monitor_->held_out(recordings);
    Recordings earlier = recordings;
    earlier.back() = recordings.back().leftCols(recordings.back().cols() - held);
    const auto split = moments.end() - std::min(held, static_cast<Index>(moments.size()));
    fresh.train(earlier, {moments.begin(), split}, progress);
    fresh.watch(monitor_->rate(), monitor_->learns());
    fresh.calibrate(recordings.back().rightCols(held), {split, moments.end()});
  } else {
    fresh.train(recordings, moments, progress);
  }
  *this = std::move(fresh);
}

SPEEDKAF_INLINE void Forecaster::train(const Recordings& recordings, const Moments& moments,
                                       const Progress& progress) {
  const double ar_share = outputs() > detail::kMostLoneColumns ? kArTimeShareOfMany : kArTimeShare;
  for (Index i = 0; i < outputs(); ++i) {
    Recordings own;
    for (const Matrix& one : recordings) own.push_back(detail::select_columns(one, {i}, inputs()));
    selector().tuned_columns()[i].fit(own, moments);
    progress(ar_share * static_cast<double>(i + 1) / static_cast<double>(outputs()));
  }
  grouping_->fit(recordings, [&](double share) { progress(ar_share + ((1 - ar_share) * share)); });
}

SPEEDKAF_INLINE void Forecaster::calibrate(const ConstMatrix& samples, const Moments& moments) {
  if (!monitor_->learns()) {
    grouping_->for_each_loop([](auto& loop) { loop.stop_reviews(); });
    selector().freeze();
  }
  Matrix predictions(ModelSelector::kNumbers * outputs(), samples.cols());
  expect(moments);
  monitor_->begin_calibration();
  run(samples, predictions);
  monitor_->end_calibration();
}

SPEEDKAF_INLINE std::vector<Outlook> Forecaster::forecasts(Index horizon, const ConstMatrix& u,
                                                           const Matrix* past,
                                                           const Moments& past_moments) {
  return selector().outlooks(future(horizon, u), past, past_moments);
}

SPEEDKAF_INLINE std::vector<Matrix> Forecaster::all_quantiles(Index horizon,
                                                              const ConstVector& levels,
                                                              const ConstMatrix& u) {
  return selector().quantiles(future(horizon, u), levels);
}

SPEEDKAF_INLINE Outlook Forecaster::forecast(Index horizon, const ConstMatrix& u) {
  return forecasts(horizon, u)[0];
}

SPEEDKAF_INLINE Matrix Forecaster::quantiles(Index horizon, const ConstVector& levels,
                                             const ConstMatrix& u) {
  return all_quantiles(horizon, levels, u)[0];
}

SPEEDKAF_INLINE Matrix Forecaster::simulate(const ConstMatrix& samples, Index given) {
  return selector().simulate(samples, given);
}

SPEEDKAF_INLINE void Forecaster::save(const Writer& out) {
  selector().save(out);
  grouping_->save(out.section("joining"));
  if (monitor_) monitor_->save(out.section("monitor"));
}

SPEEDKAF_INLINE Matrix Forecaster::future(Index horizon, const ConstMatrix& u) const {
  require_at_least("horizon", horizon, 1);
  require_memory("a forecast", horizon, (kForecastNumbersPerStep * outputs()) + inputs(), 1,
                 "lower the horizon");
  if (inputs() == 0 && u.size() == 0) return Matrix(0, horizon);
  require(u.cols() == horizon, "u needs the inputs of each step of the horizon");
  return u;
}

SPEEDKAF_INLINE void Forecaster::advance(const ConstMatrix& samples, MatrixRef out,
                                         Detection* found, bool use_threads) {
  const Index piece = monitor_ ? 1 : kLiveRows;  // a monitor reads the guards after each sample
  for (Index t = 0; t < samples.cols();) {
    poll_interrupt();
    const Index most = std::min(samples.cols() - t, piece);
    t += grouping_->advance(samples.middleCols(t, most), out.middleCols(t, most));
    if (monitor_) monitor_->watch(selector(), samples.col(t - 1));
    if (monitor_ && found != nullptr) found[t - 1] = monitor_->latest();
    if (use_threads) grouping_->for_each_loop([](auto& loop) { loop.offer_work(); });
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
