#include "tuned_table.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <stdexcept>
#include <utility>

#include "../linalg/order_statistics.hpp"
#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf::detail {

namespace {

/// The rows between checks, which are also those whose errors a check reads.
constexpr Index kTableCheckEvery = 256;

/// How many rows pass before a review of so many `rows` is adopted. At 1 ms a row, that is about
/// what the work takes on a dozen columns. It always ends before the next check.
Index table_review_delay(Index rows) { return std::min(rows / 4, kTableCheckEvery - 1); }

/// An error of this many median errors is a surprise. Gaussian noise has one in 1,300 rows.
constexpr double kTableSurprise = 5;

/// Errors below this share of a target's mean distance from its offset are negligible.
constexpr double kNegligibleTableError = 0.01;

/// The median size of the last errors of each output.
Vector typical_errors(const ConstMatrix& errors) {
  Vector medians(errors.rows());
  const Index count = std::min(errors.cols(), kTableCheckEvery);
  for (Index j = 0; j < errors.rows(); ++j)
    medians[j] = median_of(Vector(errors.row(j).tail(count).cwiseAbs()));
  return medians;
}

}  // namespace

// The history also holds a review's delay, so that a loaded model can repeat the review under way.
SPEEDKAF_INLINE TunedTable::TunedTable(TableSettings settings, Index inputs, Index outputs)
    : ReviewLoop({kTableCheckEvery}),
      settings_(std::move(settings)),
      outputs_(outputs),
      history_(first_input() + inputs, kKeptRows + table_review_delay(kKeptRows)) {
  require(inputs > 0 && outputs > 0, "a regressor needs at least one column of X, and one of y");
}

SPEEDKAF_INLINE TunedTable::TunedTable(const Reader& in, TableSettings settings)
    : TunedTable(std::move(settings), in.with_gaps("history").rows() - 1 - (2 * in.size("outputs")),
                 in.size("outputs")) {
  const Matrix& kept = in.with_gaps("history");
  in.check(kept.topRows(first_input()).allFinite() && (kept.row(0).array() > 0).all(), "history");
  history_.append(kept);
  seen_ = in.count("seen");
  delay_ = in.size("delay", table_review_delay(kKeptRows));
  rest_ = in.count("rest");
  in.check(seen_ >= history_.size() && (seen_ == 0 || history_.size() != 0), "seen");
  if (seen_ != 0) {
    model_ = load_model(in);
    lowest_errors_ = in.vector("lowest_errors", outputs_);
    negligible_ = in.vector("negligible", outputs_);
  }
  load_loop(in, history_.size());
}

SPEEDKAF_INLINE TableModel& TunedTable::model() {
  if (!model_) throw NotFitted("the regressor has learned nothing yet; give it some rows");
  return *model_;
}

SPEEDKAF_INLINE void TunedTable::fit(const WeightedRows& rows, const Progress& progress) {
  TableFit fitted = fit_table(settings_, rows, std::nullopt, progress);
  TunedTable fresh(settings_, rows.inputs.rows(), outputs_);
  for (Index t = std::max<Index>(rows.size() - kKeptRows, 0); t < rows.size(); ++t)
    fresh.remember(rows.inputs.col(t), rows.targets.col(t), rows.weights[t]);
  fresh.seen_ = rows.size();
  fresh.adopt(fitted, rows.size());
  *this = std::move(fresh);
}

SPEEDKAF_INLINE void TunedTable::learn(const ConstMatrix& rows, const ConstMatrix& targets,
                                       const ConstVector& weights) {
  const FlushSubnormals flush;
  if (rows.cols() == 1 && seen_ > Schedule::kFirstRows) {
    // There is no copy to go back to. A wait for a review can be interrupted, so it comes first.
    if (must_wait()) finish_work();
    const Uninterrupted whole;
    step(rows.col(0), targets.col(0), weights[0]);
  } else {
    if (must_wait()) finish_work();
    TunedTable draft(*this);
    for (Index t = 0; t < rows.cols(); ++t) {
      if (t % kStepsPerPoll == 0) poll_interrupt();
      draft.step(rows.col(t), targets.col(t), weights[t]);
    }
    // A copy cannot take over a thread's work, so the next batch would begin it again.
    draft.finish_work();
    *this = std::move(draft);
  }
  offer_work();
}

SPEEDKAF_INLINE TunedTable TunedTable::with_settings(TableSettings settings) const {
  TunedTable changed(*this);
  changed.settings_ = std::move(settings);
  if (seen_ != 0) changed.review_now();
  return changed;
}

SPEEDKAF_INLINE void TunedTable::save(const Writer& out) {
  out.number("outputs", outputs_);
  out.matrix("history", history_.latest(kKeptRows + (reviewing() ? delay_ : 0)));
  out.number("seen", seen_);
  out.number("delay", delay_);
  out.number("rest", rest_);
  save_loop(out);
  if (!model_) return;
  model_->save(out.section("model"));
  out.matrix("lowest_errors", lowest_errors_);
  out.matrix("negligible", negligible_);
}

SPEEDKAF_INLINE void TunedTable::step(const ConstVector& x, const ConstVector& y, double weight) {
  if (model_) {
    const Vector& errors = model_->step(x, y, weight);
    remember(x, y, weight) = errors;
  } else {
    remember(x, y, weight);
  }
  ++seen_;
  if (seen_ <= Schedule::kFirstRows) {
    review_now();
  } else if (is_surprised()) {
    review_now();
    rest_ = std::max<Count>(2, 2 * rest_);  // an open vocabulary must not be reviewed at every row
  } else {
    attend(1);
  }
}

SPEEDKAF_INLINE Eigen::Map<Vector> TunedTable::remember(const ConstVector& x, const ConstVector& y,
                                                        double weight) {
  if (x.size() > inputs()) history_.widen(x.size() - inputs());
  auto row = history_.push();
  row << weight, y, Vector::Zero(outputs_), x;
  return {&row[1 + outputs_], outputs_};
}

SPEEDKAF_INLINE WeightedRows TunedTable::kept_rows(Index age) const {
  const Matrix rows = history_.latest(kKeptRows, age);
  Index columns = inputs();
  while (columns > 1 && rows.row(first_input() + columns - 1).array().isNaN().all()) --columns;
  return {rows.middleRows(first_input(), columns), rows.middleRows(1, outputs_), rows.row(0)};
}

SPEEDKAF_INLINE bool TunedTable::is_surprised() const {
  const auto row = history_.back(0);
  const auto limits = (kTableSurprise * lowest_errors_) + negligible_;
  return model_ && seen_ >= schedule_.tuned_at + rest_ &&
         (row.segment(1 + outputs_, outputs_).array().abs() > limits.array()).any() &&
         model_->columns().ignores(row.tail(inputs()));
}

SPEEDKAF_INLINE bool TunedTable::has_drifted() {
  if (settings_.forgetting || seen_ <= kTableCheckEvery) return false;
  const Vector typical =
      typical_errors(history_.latest(kTableCheckEvery).middleRows(1 + outputs_, outputs_));
  lowest_errors_ = lowest_errors_.cwiseMin(typical);
  bool worse = false;
  for (Index j = 0; j < outputs_; ++j)
    worse = worse || Schedule::worsened(typical[j] - negligible_[j], lowest_errors_[j]);
  return worse;
}

SPEEDKAF_INLINE TableModel TunedTable::load_model(const Reader& in) const {
  TableModel loaded(in.section("model"));
  in.check(loaded.offset().size() == outputs_ && loaded.columns().size() <= inputs(), "model");
  return loaded;
}

SPEEDKAF_INLINE void TunedTable::review_now() {
  delay_ = 0;
  begin_review(0);
  attend(0);
}

SPEEDKAF_INLINE void TunedTable::plan_check() {
  // Checks keep to powers of two, and then to multiples of the interval. So one falls just when the
  // kept rows are full.
  Count next = 1;
  while (next <= seen_ && next < kTableCheckEvery) next *= 2;
  schedule_.next_check = next * ((seen_ / next) + 1);
}

SPEEDKAF_INLINE bool TunedTable::run_check() {
  plan_check();
  rest_ = 0;
  const Matrix rows = latest_inputs();
  const bool forgets = !settings_.forgetting && model().choice().forgetting < 1;
  const bool changed = model().columns().outgrown(rows, kTableCheckEvery) || has_drifted();
  delay_ = table_review_delay(rows.cols());
  return changed || (schedule_.doubled(seen_) && (seen_ <= kKeptRows || forgets));
}

SPEEDKAF_INLINE void TunedTable::begin_review(Index age) {
  // The latest rows are the most like those to come, so the basis must be fitted to some of them.
  begin(
      [settings = settings_, rows = std::make_shared<const WeightedRows>(kept_rows(age))] {
        return fit_table(settings, *rows, Holdout::kBlocks);
      },
      seen_ - age, seen_ - age + delay_);
}

SPEEDKAF_INLINE void TunedTable::replay(TableFit& fitted, Index age) {
  const auto row = history_.back(age);
  try {
    fitted.model.step(row.tail(inputs()), row.segment(1, outputs_), row[0]);
  } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch)
    // It overflows in the new model's units. It is too late to refuse it, so that goes without it.
  }
}

SPEEDKAF_INLINE void TunedTable::adopt(TableFit& fitted, Count start) {
  model_ = std::move(fitted.model);
  lowest_errors_ = typical_errors(fitted.errors);
  negligible_ = kNegligibleTableError * fitted.target_sizes;
  schedule_.tuned_at = start;
  plan_check();
}

SPEEDKAF_INLINE void TunedTable::save_result(TableFit& fitted, const Writer& out) {
  fitted.model.save(out.section("model"));
  out.matrix("errors", fitted.errors);
  out.matrix("target_sizes", fitted.target_sizes);
}

SPEEDKAF_INLINE TableFit TunedTable::load_result(const Reader& in) {
  const Matrix& errors = in.matrix("errors", outputs_);
  in.check(errors.cols() != 0, "errors");
  return {load_model(in), errors, in.vector("target_sizes", outputs_)};
}

}  // namespace speedkaf::detail
