// Predicts a raw series, with no settings needed.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "speedkaf/tuning/review.hpp"
#include "speedkaf/tuning/schedule.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A SeriesModel serves each sample, and reviews replace it as the stream goes on. A sample is
/// (y, u₁, u₂, …); NaN marks a missing value.
class Forecaster {
 public:
  using Prediction = SeriesModel::Prediction;

  explicit Forecaster(ForecasterSettings settings = {}, Index inputs = 0)
      : settings_(checked(std::move(settings), inputs)),
        history_(inputs + 2, reviewed_rows() + Review::delay(reviewed_rows())),
        schedule_{kCheckEvery, first_review(), 0} {
    require_memory("the warm-up", reviewed_rows(), 8 * (inputs + 2), 1, "lower warmup");
    history_.reserve(kUnlimited);
  }

  explicit Forecaster(const Reader& in)
      : Forecaster(in.has("seen") ? loaded(in) : around_model(in)) {}

  /// From a file of format 1 or 2, in which Python kept the settings and the counts.
  Forecaster(const Reader& in, ForecasterSettings settings, Count seen, Count tuned_at,
             double usual_error)
      : Forecaster(std::move(settings), in.with_gaps("history").cols() - 2) {
    history_.append(in.with_gaps("history").transpose());
    seen_ = seen;
    schedule_.tuned_at = tuned_at;
    usual_error_ = usual_error;
    load_model(in);
    if (model_) {
      model_->rehearse_on(history_.latest(kRehearsedRows).topRows(inputs() + 1));
      schedule_.plan_check(seen_);
    } else if (seen_ >= schedule_.next_check) {
      review_if_due();
    }
  }

  [[nodiscard]] const ForecasterSettings& settings() const { return settings_; }
  [[nodiscard]] Index inputs() const { return history_.width() - 2; }
  [[nodiscard]] Count seen() const { return seen_; }

  /// Whether the warm-up is over.
  [[nodiscard]] bool ready() const { return model_.has_value(); }

  /// The model in use.
  [[nodiscard]] SeriesModel& model() {
    if (model_) return *model_;
    if (seen_ >= settings_.warmup)
      throw NotFitted("y has been all but empty so far; give it some values");
    throw NotFitted("the Forecaster has seen " + std::to_string(seen_) +
                    " samples, too few for its warm-up of " + text(settings_.warmup) +
                    "; give it more, lower warmup, or call fit");
  }

  /// The latest y that is not missing.
  [[nodiscard]] double last_value() const {
    for (Index age = 0; age < history_.size(); ++age) {
      if (!std::isnan(history_.back(age)[0])) return history_.back(age)[0];
    }
    return kMissing;
  }

  /// Whether the next step has to wait for a review, as it may if samples come faster than about
  /// one a millisecond.
  [[nodiscard]] bool must_wait() const {
    return review_ && seen_ + 1 >= review_->end() && !review_->done();
  }

  /// Throws unless it can take these samples, a column per time.
  void check(const ConstMatrix& samples) const {
    if (model_) {
      model_->check(samples);
      return;
    }
    require(samples.rows() == inputs() + 1, "a sample is y and then every input");
    require_samples("y", samples.topRows(1), 1, true);
    if (inputs() != 0) require_samples("u", samples.bottomRows(inputs()), inputs(), true);
    if (settings_.memory() + 2 > settings_.warmup) {
      reject("warmup=" + text(settings_.warmup) + " is too short for a lag of " +
             text(settings_.memory()) + "; give at least " +
             text((2 * settings_.memory()) + ForecasterSettings::kFewestSamples));
    }
  }

  /// Predicts y from the inputs and the past, then learns from it. All NaN during the warm-up.
  Prediction step(double y, const ConstVector& u = Vector()) {
    require(u.size() == inputs(), "u must have one value for each input");
    sample_.resize(inputs() + 1);
    sample_ << y, u;
    check(sample_);
    const Prediction made = advance(sample_);
    if (review_) review_->work_aside();
    return made;
  }

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction. If it
  /// throws, nothing has changed.
  void run(const ConstMatrix& samples, MatrixRef out) {
    check(samples);
    require(out.rows() == 4 && out.cols() == samples.cols(),
            "out needs four rows, and a column per sample");
    const bool batch = samples.cols() > kLiveRows;
    const auto all = [&] {
      for (Index t = 0; t < samples.cols(); ++t) {
        if (batch && t % kLiveRows == 0) poll_interrupt();
        const Prediction made = advance(samples.col(t));
        out.col(t) << made.mean, made.deviation, made.kernel, made.linear;
        if (review_ && (!batch || thread_limit > 1)) review_->work_aside();
      }
      // Live samples may follow, and must not wait for what a batch has left undone.
      if (batch && review_) review_->catch_up(history_, seen_);
    };
    if (batch) {
      all_or_nothing(undo_by_copy(*this), all);
    } else {
      const Uninterrupted whole;
      all();
    }
  }

  /// Starts afresh: tunes and trains on whole recordings. With inputs, the settings are chosen for
  /// free runs as well as for one step.
  void fit(const Recordings& recordings) {
    Count total = 0;
    Index usable = 0;
    for (const Matrix& one : recordings) {
      require(one.rows() == inputs() + 1, "a sample is y and then every input");
      require_samples("the recording", one, 0, true);
      total += one.cols();
      usable += one.row(0)
                    .tail(std::max<Index>(one.cols() - settings_.memory(), 0))
                    .array()
                    .isFinite()
                    .count();
    }
    if (usable < ForecasterSettings::kFewestSamples) {
      reject("y is too short: it has " + text(usable) + " samples after the first " +
             text(settings_.memory()) + " of each recording, which the lags take; give at least " +
             text(ForecasterSettings::kFewestSamples));
    }
    const FlushSubnormals flush;
    const Search search(settings_, recordings, inputs() != 0 && !settings_.horizon);
    Tuned tuned = train(search, search.find({}), recordings);
    Forecaster fresh(settings_, inputs());
    Matrix rows(inputs() + 2, recordings.back().cols());
    rows << recordings.back(), recordings.back().row(0) - tuned.errors.transpose();
    fresh.history_.append(rows);
    fresh.seen_ = total;
    fresh.adopt(tuned, total);
    *this = std::move(fresh);
  }

  /// These change nothing. `u` has a column of future inputs for each step.
  SeriesModel::Outlook forecast(Index horizon, const ConstMatrix& u = Matrix()) {
    return model().outlook(future(horizon, u));
  }
  Matrix quantiles(Index horizon, const ConstVector& levels, const ConstMatrix& u = Matrix()) {
    return model().quantiles(future(horizon, u), levels);
  }

  void save(const Writer& out) {
    settings_.save(out.section("settings"));
    out.matrix("past", history_.latest(kUnlimited));
    out.number("seen", seen_);
    out.number("next_check", schedule_.next_check);
    out.number("tuned_at", schedule_.tuned_at);
    out.number("usual_error", usual_error_);
    if (plan_) plan_->save(out.section("plan"));
    if (review_) out.number("review_age", seen_ - review_->start());
    if (model_) model_->save(out);
  }

 private:
  static constexpr Index kReviewedRows = 8192;
  static constexpr Index kCheckEvery = 125;
  static constexpr Index kRecentRows = 500;  // whose errors a check looks at
  static constexpr Index kLiveRows = 64;     // a longer `run` is a batch
  static constexpr Index kCatchUpRows = 8;   // in one step
  static constexpr Index kRehearsedRows = 2000;

  static ForecasterSettings checked(ForecasterSettings settings, Index inputs) {
    settings.check();
    require_at_least("the number of inputs", inputs, 0);
    require(
        inputs != 0 || (settings.lags != Lags() && settings.input_lags.value_or(Lags()).empty()),
        "lags=0 or input_lags is set, which needs inputs, but u is missing");
    return settings;
  }

  static Forecaster loaded(const Reader& in) {
    const Matrix& past = in.with_gaps("past");
    Forecaster one(ForecasterSettings::load(in.section("settings")), past.rows() - 2);
    one.history_.append(past);
    one.seen_ = in.count("seen");
    one.schedule_.next_check = in.count("next_check");
    one.schedule_.tuned_at = in.count("tuned_at");
    one.usual_error_ = in.number("usual_error");
    if (in.has("plan.point")) one.plan_ = Plan::load(in.section("plan"));
    one.load_model(in);
    if (in.has("review_age")) {
      one.begin_review(in.size("review_age", one.history_.size() - 1));
      in.check(one.review_->end() > one.seen_, "review_age");
    }
    return one;
  }

  /// The file has a model and no settings, so the model keeps those that it has.
  static Forecaster around_model(const Reader& in) {
    ForecasterSettings settings;
    settings.retune = false;
    Forecaster one(settings, in.vector("means").size() - 1);
    one.load_model(in);
    one.seen_ = one.model().ensemble().blend().samples();
    return one;
  }

  void load_model(const Reader& in) {
    if (in.has("means")) model_.emplace(in);
    in.check((!model_ || model_->inputs() == inputs()) && seen_ >= history_.size() &&
                 schedule_.tuned_at >= 0 && schedule_.tuned_at <= seen_ && seen_ <= Count{1} << 53U,
             "seen");
  }

  [[nodiscard]] Index reviewed_rows() const {
    return std::max({kReviewedRows, settings_.warmup, 4 * settings_.memory(),
                     3 * ForecasterSettings::longest(settings_.seasons)});
  }

  /// So early that the first model is there when the warm-up ends.
  [[nodiscard]] Count first_review() const {
    const Index start = settings_.warmup - Review::delay(settings_.warmup * 3 / 5);
    return std::min(std::max(start, 2 * settings_.memory()), settings_.warmup - 1);
  }

  [[nodiscard]] Matrix future(Index horizon, const ConstMatrix& u) const {
    require_at_least("horizon", horizon, 1);
    require_memory("a forecast", horizon, 8 + inputs(), 1, "lower the horizon");
    if (inputs() == 0 && u.size() == 0) return Matrix(0, horizon);
    require(u.cols() == horizon, "u needs the inputs of each step of the horizon");
    return u;
  }

  Prediction advance(const ConstVector& sample) {
    // The wait can be interrupted, so it comes before any change.
    if (review_ && (review_->done() || seen_ + 1 >= review_->end()))
      review_->catch_up(history_, seen_, kCatchUpRows);
    const Prediction made = model_ ? model_->step_unchecked(sample[0], sample.tail(inputs()))
                                   : Prediction{kMissing, kMissing, kMissing, kMissing};
    history_.push() << sample, made.mean;
    ++seen_;
    if (review_ && seen_ >= review_->end()) {
      const Uninterrupted whole;
      // A review that a change set off saw little of it, so the next is due at once.
      const bool hasty =
          model_ && Schedule::worsened(recent_error(seen_ - review_->start()), usual_error_);
      adopt(review_->catch_up(history_, seen_), review_->start() / (hasty ? 2 : 1));
      review_.reset();
    } else if (!review_ && seen_ >= schedule_.next_check) {
      review_if_due();
    }
    return made;
  }

  /// As it was `age` samples ago.
  [[nodiscard]] double recent_error(Index age) const {
    TrimmedError recent;
    for (Index i = age; i < std::min(history_.size(), age + kRecentRows); ++i)
      recent.add(history_.back(i)[0] - history_.back(i)[inputs() + 1]);
    return recent.value();
  }

  void review_if_due() {
    schedule_.plan_check(seen_);
    Index known = 0;
    for (Index age = 0;
         known < 2 && age < std::min(history_.size(), model_ ? kRecentRows : reviewed_rows());
         ++age)
      known += std::isnan(history_.back(age)[0]) ? 0 : 1;
    if (!model_) {
      if (known == 2) begin_review(0);
      schedule_.next_check =
          std::min(schedule_.next_check, std::max<Count>(seen_ + 1, settings_.warmup - 1));
    } else if (known == 2) {
      // Settings from a constant stretch are a guess. The warm-up's are made good even without
      // `retune`.
      const bool guessed = usual_error_ == 0;
      const bool rested =
          guessed || seen_ - schedule_.tuned_at >= std::min<Count>(kRecentRows, schedule_.tuned_at);
      const bool worse = rested && Schedule::worsened(recent_error(0), usual_error_);
      if (settings_.retune ? worse || schedule_.doubled(seen_)
                           : worse && guessed && schedule_.tuned_at < settings_.warmup)
        begin_review(0);
    }
  }

  /// Of the history as it was `age` samples ago.
  void begin_review(Index age) {
    Matrix past = history_.latest(reviewed_rows(), age);
    const Count start = seen_ - age;
    const Count end =
        model_ ? start + Review::delay(past.cols()) : std::max<Count>(settings_.warmup, start + 1);
    Incumbent old;
    if (model_) {
      const Direct* const direct = model_->direct();
      old = {plan_,
             {model_->window().lags(), model_->window().input_lags()},
             direct != nullptr ? direct->settings().seasons : Lags(),
             !Schedule::worsened(recent_error(age), usual_error_),
             start > past.cols()};
    }
    review_.emplace(settings_, std::move(past), old, start, end);
  }

  void adopt(Tuned& tuned, Count tuned_at) {
    if (tuned.model) {
      model_ = std::move(tuned.model);
      plan_ = tuned.plan;
    }
    usual_error_ = std::max(TrimmedError::of(tuned.errors, tuned.errors.size() / 3),
                            TrimmedError::of(tuned.errors, kRecentRows));
    schedule_.tuned_at = tuned_at;
    schedule_.plan_check(seen_);
    if (usual_error_ == 0)
      schedule_.next_check = std::min(schedule_.next_check, seen_ + Schedule::kFirstRows);
  }

  ForecasterSettings settings_;
  History history_;  // y, the inputs, and the prediction
  Schedule schedule_;
  Count seen_ = 0;
  double usual_error_ = 0;
  std::optional<Plan> plan_;  // where the next search starts
  std::optional<SeriesModel> model_;
  std::optional<Review> review_;

  Vector sample_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
