#include "tuned_column.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "../forecast/ar/direct_forecast.hpp"
#include "../forecast/loss.hpp"
#include "../support/machine.hpp"
#include "schedule.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf::detail {

namespace {

/// How many of the latest errors a check reads. More would give fewer false alarms, and notice a
/// change later.
constexpr Index kCheckedErrors = 500;

/// A file of format 1 or 2 has no errors of forecasts, from which intervals come. So its predictor
/// is backtested on so many of its latest samples. More would make loading slower.
constexpr Index kOldFileBacktestRows = 2000;

/// A review gets at least so many times the longest lag, so that most of its rows are whole, and so
/// many cycles of the longest season.
constexpr Index kReviewedMemories = 4, kReviewedCycles = 3;

/// The first review begins review_delay(3/5 · warmup) samples before the warm-up ends, since it has
/// about that share of it as its history. With the default warm-up of 500, it begins at 350.
constexpr Index kFirstReviewFifths = 3;

/// For the check of memory: an allowance for the history and the copies that a review makes of it.
constexpr Index kHistoryCopies = 8;

ForecasterSettings checked_for_inputs(ForecasterSettings settings, Index inputs) {
  settings.check();
  require_at_least("the number of inputs", inputs, 0);
  require(inputs != 0 || (settings.lags != Lags() && settings.input_lags.value_or(Lags()).empty()),
          "lags=0 or input_lags is set, which needs inputs, but u is missing");
  Lags& past = settings.past_inputs;
  std::sort(past.begin(), past.end());
  require(past.empty() || (past.front() >= 0 && past.back() < inputs &&
                           std::adjacent_find(past.begin(), past.end()) == past.end()),
          "past_inputs must be positions of inputs, from 0, and list none twice");
  return settings;
}

}  // namespace

// The history also holds a review's delay, so that a loaded column can repeat the review under way.
SPEEDKAF_INLINE TunedColumn::TunedColumn(ForecasterSettings settings, Index inputs)
    : ReviewLoop({Schedule::kCheckEvery}),
      settings_(checked_for_inputs(std::move(settings), inputs)),
      history_(inputs + 2, reviewed_rows() + review_delay(reviewed_rows())) {
  schedule_.next_check = first_review();
  require_memory("the warm-up", reviewed_rows(), kHistoryCopies * (inputs + 2), 1, "lower warmup");
  history_.reserve(kUnlimited);
}

SPEEDKAF_INLINE TunedColumn::TunedColumn(ArPredictor model)
    : ReviewLoop({Schedule::kCheckEvery, Schedule::kNever}),
      history_(model.inputs() + 2, 1),
      seen_(model.ensemble().blend().samples()),
      model_(std::move(model)) {
  settings_.retune = false;
  history_.reserve(1);
}

SPEEDKAF_INLINE TunedColumn::TunedColumn(const Reader& in)
    : TunedColumn(in.has("seen") ? loaded(in) : TunedColumn(ArPredictor(in))) {}

SPEEDKAF_INLINE TunedColumn::TunedColumn(const Reader& in, ForecasterSettings settings, Count seen,
                                         Count tuned_at, double usual_error)
    : TunedColumn(std::move(settings), in.with_gaps("history").cols() - 2) {
  history_.append(in.with_gaps("history").transpose());
  seen_ = seen;
  schedule_.tuned_at = tuned_at;
  usual_error_ = usual_error;
  load_model(in);
  if (model_) {
    model_->backtest_on(history_.latest(kOldFileBacktestRows).topRows(inputs() + 1));
    schedule_.plan_check(seen_);
  } else {
    attend(0);
  }
}

SPEEDKAF_INLINE ArPredictor& TunedColumn::model() {
  require_ready();
  return *model_;  // NOLINT(bugprone-unchecked-optional-access)
}

SPEEDKAF_INLINE const ArPredictor& TunedColumn::model() const {
  require_ready();
  return *model_;  // NOLINT(bugprone-unchecked-optional-access)
}

SPEEDKAF_INLINE void TunedColumn::require_ready() const {
  if (model_) return;
  if (seen_ >= settings_.warmup)
    throw NotFitted("a column of y has been all but empty so far; give it some values");
  throw NotFitted("the Forecaster has seen " + std::to_string(seen_) +
                  " samples, too few for its warm-up of " + text(settings_.warmup) +
                  "; give it more, lower warmup, or call fit");
}

SPEEDKAF_INLINE void TunedColumn::set_moments(Count first, const Moments& moments) {
  timetable_.set(first, moments);
  timetable_.forget_before(seen_ - history_.size());
}

SPEEDKAF_INLINE void TunedColumn::lengthen_first_review(Index samples) {
  const Count start = settings_.warmup - samples;
  if (seen_ < start && start >= std::max(samples, 2 * settings_.memory()))
    schedule_.next_check = std::min(schedule_.next_check, start);
}

SPEEDKAF_INLINE double TunedColumn::last_value() const {
  for (Index age = 0; age < history_.size(); ++age) {
    if (!std::isnan(history_.back(age)[0])) return history_.back(age)[0];
  }
  return kMissing;
}

SPEEDKAF_INLINE void TunedColumn::check(const ConstMatrix& y, const ConstMatrix& u) const {
  if (model_ && y.cols() == 0) return;
  require_samples("y", y, 1, true);
  check_inputs(u);
  if (!model_ && settings_.memory() + 2 > settings_.warmup) {
    reject("warmup=" + text(settings_.warmup) + " is too short for a lag of " +
           text(settings_.memory()) + "; give at least " +
           text((2 * settings_.memory()) + ForecasterSettings::kFewestSamples));
  }
}

SPEEDKAF_INLINE void TunedColumn::check_inputs(const ConstMatrix& u) const {
  require(u.rows() == inputs(), "u must have one value for each input");
  if (u.size() != 0) require_samples("u", u, inputs(), true);
}

SPEEDKAF_INLINE Prediction TunedColumn::step(double y, const ConstVector& u) {
  Prediction made{kMissing, kMissing, kMissing, kMissing};
  auto row = remember(y, u);
  if (model_) made = model_->step(row.head(inputs() + 1), timetable_.at(seen_ - 1));
  row[inputs() + 1] = made.mean;
  attend(1);
  return made;
}

SPEEDKAF_INLINE Prediction TunedColumn::stand_by(double y, const ConstVector& u, Prediction made) {
  made.mean = model().bounds().clamped(made.mean);
  made.linear = model().follow(y, u, timetable_.at(seen_), made.mean, true);
  remember(y, u);
  attend(1, false);
  return made;
}

SPEEDKAF_INLINE void TunedColumn::fit(const Recordings& recordings, const Moments& moments) {
  Count total = 0;
  Index usable = 0;
  for (const Matrix& one : recordings) {
    require_samples("the recording", one, 0, true);
    total += one.cols();
    usable += one.row(0)
                  .tail(std::max<Index>(one.cols() - settings_.memory(), 0))
                  .array()
                  .isFinite()
                  .count();
  }
  require(moments.empty() || static_cast<Count>(moments.size()) == total,
          "there must be a moment for each sample, or none");
  if (usable < ForecasterSettings::kFewestSamples) {
    reject("y is too short: it has " + text(usable) + " samples after the first " +
           text(settings_.memory()) + " of each recording, which the lags take; give at least " +
           text(ForecasterSettings::kFewestSamples));
  }
  TunedColumn fresh(settings_, inputs());
  fresh.timetable_.set(0, moments);
  std::vector<Moments> dates;
  for (Count first = 0; dates.size() < recordings.size();
       first += recordings[dates.size() - 1].cols())
    dates.push_back(fresh.timetable_.between(first, recordings[dates.size()].cols()));
  const bool simulates = inputs() != 0 && !settings_.horizon && settings_.past_inputs.empty();
  Retuned tuned = tune(settings_, {recordings, dates, settings_.past_inputs, nullptr}, simulates);
  Matrix rows(inputs() + 2, recordings.back().cols());
  rows << recordings.back(), recordings.back().row(0) - tuned.errors.transpose();
  fresh.history_.append(rows.unaryExpr(&Guard::known_or_missing));
  fresh.seen_ = total;
  fresh.install(tuned, total);
  *this = std::move(fresh);
}

SPEEDKAF_INLINE void TunedColumn::save(const Writer& out) {
  settings_.save(out.section("settings"));
  out.matrix("past", history_.latest(kUnlimited));
  out.number("seen", seen_);
  timetable_.save(out, seen_);
  save_loop(out);
  out.number("usual_error", usual_error_);
  if (plan_) plan_->save(out.section("plan"));
  if (model_) model_->save(out);
}

SPEEDKAF_INLINE TunedColumn TunedColumn::loaded(const Reader& in) {
  const Matrix& past = in.with_gaps("past");
  TunedColumn one(ForecasterSettings::load(in.section("settings")), past.rows() - 2);
  one.history_.append(past);
  one.timetable_ = Timetable::load(in);
  one.seen_ = in.count("seen");
  one.schedule_.tuned_at = in.count("tuned_at");
  one.usual_error_ = in.number("usual_error");
  if (in.has("plan.point")) one.plan_ = Plan::load(in.section("plan"));
  one.load_model(in);
  one.load_loop(in, one.history_.size());
  return one;
}

SPEEDKAF_INLINE void TunedColumn::load_model(const Reader& in) {
  if (in.has("guards")) model_.emplace(in);
  in.check((!model_ || model_->inputs() == inputs()) && seen_ >= history_.size() &&
               schedule_.tuned_at >= 0 && schedule_.tuned_at <= seen_ && seen_ <= Schedule::kNever,
           "seen");
}

SPEEDKAF_INLINE Index TunedColumn::reviewed_rows() const {
  return std::max({kReviewedRows, settings_.warmup, kReviewedMemories * settings_.memory(),
                   kReviewedCycles * ForecasterSettings::longest(settings_.seasons)});
}

SPEEDKAF_INLINE Count TunedColumn::first_review() const {
  const Index start = settings_.warmup - review_delay(settings_.warmup * kFirstReviewFifths / 5);
  // It waits until it has as many whole rows as the longest lag takes from its history.
  return std::min(std::max(start, 2 * settings_.memory()), settings_.warmup - 1);
}

SPEEDKAF_INLINE Eigen::Map<Vector> TunedColumn::remember(double y, const ConstVector& u) {
  auto row = history_.push();
  row << y, u, kMissing;
  for (double& sample : row) sample = Guard::known_or_missing(sample);
  ++seen_;
  return {row.data(), row.size()};
}

SPEEDKAF_INLINE void TunedColumn::replay(Retuned& tuned, Index age) {
  if (tuned.model)
    tuned.model->step(history_.back(age).head(inputs() + 1), timetable_.at(seen_ - 1 - age));
}

SPEEDKAF_INLINE double TunedColumn::recent_error(Index age) const {
  ErrorScore recent;
  for (Index i = age; i < std::min(history_.size(), age + kCheckedErrors); ++i) {
    const double error = history_.back(i)[0] - history_.back(i)[inputs() + 1];
    if (!std::isnan(error)) recent.add(error);
  }
  return recent.trimmed_mean_absolute();
}

SPEEDKAF_INLINE bool TunedColumn::has_values(Index rows) const {
  Index known = 0;
  for (Index age = 0; known < 2 && age < std::min(history_.size(), rows); ++age)
    known += std::isnan(history_.back(age)[0]) ? 0 : 1;
  return known == 2;
}

SPEEDKAF_INLINE bool TunedColumn::run_check() {
  schedule_.plan_check(seen_);
  if (!model_) {
    // If y is still empty, try again just before the warm-up ends, and then at every sample.
    schedule_.next_check =
        std::min(schedule_.next_check, std::max<Count>(seen_ + 1, settings_.warmup - 1));
    return has_values(reviewed_rows());
  }
  // What a disturbance means for the settings is known only once it has passed or lasted. The check
  // waits for that, since a model that is seldom out of one needs a review most of all.
  if (model_->guards()[0].following()) {
    schedule_.next_check = seen_ + 1;
    return false;
  }
  if (!has_values(kCheckedErrors)) return false;
  // Settings chosen while y was constant are a guess. If that was in the warm-up, they are chosen
  // again even without `retune`.
  const bool guessed = usual_error_ == 0;
  // Otherwise the errors count only once those that set off the last review have passed.
  const bool rested =
      guessed || seen_ - schedule_.tuned_at >= std::min<Count>(kCheckedErrors, schedule_.tuned_at);
  const bool worse = rested && Schedule::worsened(recent_error(0), usual_error_);
  return settings_.retune ? worse || schedule_.doubled(seen_)
                          : worse && guessed && schedule_.tuned_at < settings_.warmup;
}

SPEEDKAF_INLINE void TunedColumn::begin_review(Index age) {
  Matrix past = history_.latest(reviewed_rows(), age);
  const Count start = seen_ - age;
  // Settings that are a guess are worth little, and only the rows in which y moved inform new ones.
  const auto y = past.row(0).array();
  const Index rows = usual_error_ == 0
                         ? ((y.tail(y.size() - 1) - y.head(y.size() - 1)).abs() > 0).count()
                         : y.size();
  const Count end =
      model_ ? start + review_delay(rows) : std::max<Count>(settings_.warmup, start + 1);
  Incumbent old;
  if (model_) {
    const DirectForecast* const direct = model_->direct();
    old.plan = plan_;
    old.layout = model_->window().lag_set();
    if (direct != nullptr) old.seasons = direct->seasons();
    old.calendar = model_->calendar();
    old.grows = model_->ensemble().kernel().settings().grow;
    old.calm = !Schedule::worsened(recent_error(age), usual_error_);
    old.knows_more = start > past.cols();
  }
  const Moments moments = timetable_.between(start - past.cols(), past.cols());
  begin(
      [request = settings_, old, moments, rows = std::make_shared<const Matrix>(std::move(past))] {
        return retune(request, *rows, moments, old);
      },
      start, end);
}

SPEEDKAF_INLINE void TunedColumn::adopt(Retuned& tuned, Count start) {
  // If the errors are still high, the review saw few samples after the change. Halving `tuned_at`
  // makes the next check begin another.
  const bool hasty = model_ && Schedule::worsened(recent_error(seen_ - start), usual_error_);
  install(tuned, hasty ? start / 2 : start);
}

SPEEDKAF_INLINE void TunedColumn::save_result(Retuned& tuned, const Writer& out) {
  if (tuned.model) tuned.model->save(out);
  tuned.plan.save(out.section("plan"));
  out.matrix("errors", tuned.errors);
}

SPEEDKAF_INLINE Retuned TunedColumn::load_result(const Reader& in) {
  Retuned tuned{{}, Plan::load(in.section("plan")), in.with_gaps("errors").reshaped()};
  if (in.has("guards")) tuned.model.emplace(in);
  in.check(tuned.model ? tuned.model->inputs() == inputs() : ready(), "guards");
  return tuned;
}

SPEEDKAF_INLINE void TunedColumn::install(Retuned& tuned, Count tuned_at) {
  if (tuned.model) {
    model_ = std::move(tuned.model);
    plan_ = tuned.plan;
    ++models_;
  }
  // The larger of a long and a short window, so that a quiet spell does not lower the bar. With the
  // short one alone, the forecasts of a national load were 2% worse and their intervals too narrow.
  usual_error_ = std::max(latest_error(tuned.errors, settled_rows(tuned.errors.size())),
                          latest_error(tuned.errors, kCheckedErrors));
  schedule_.tuned_at = tuned_at;
  schedule_.plan_check(seen_);
  // Settings that are a guess are checked again soon.
  if (usual_error_ == 0)
    schedule_.next_check = std::min(schedule_.next_check, seen_ + Schedule::kFirstRows);
}

}  // namespace speedkaf::detail
