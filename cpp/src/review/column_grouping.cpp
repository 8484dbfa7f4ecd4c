#include "column_grouping.hpp"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "../fit/narx/coupling.hpp"
#include "../fit/narx/identify.hpp"
#include "../forecast/ar/blend.hpp"
#include "../forecast/ar/direct_forecast.hpp"
#include "../forecast/lags.hpp"
#include "../forecast/loss.hpp"
#include "schedule.hpp"

namespace speedkaf::detail {

namespace {

/// A failing group sets off a review only so many samples after the last one. So a group that no
/// review can improve does not keep a thread busy.
constexpr Count kRowsBetweenRegroupings = 1000;

/// What a group must win by, in the log of the error. It was chosen on the rows that it is judged
/// on, which flatters it. If the user asked for `joint`, any gain will do.
constexpr double kGroupMargin = 0.05;

double group_margin(const ForecasterSettings& request) {
  return request.joint.value_or(false) ? 0 : kGroupMargin;
}

/// A series is clearly nonlinear if the kernel filter has less than this share of the linear
/// filter's squared error, and the direct forecast less than this share of the first step. Where
/// seasons do the predicting, a NARX model, which has none, would only cost the time of its search.
constexpr double kNonlinearLossShare = 0.5, kNonlinearDirectShare = 0.5;

/// In a finely sampled series, a little noise makes up most of both filters' errors, and hides how
/// nonlinear it is. So below this standardised squared error, a smaller gain will do.
constexpr double kQuietSeriesLoss = 1e-3, kQuietNonlinearLossShare = 0.85;

/// Whether a NARX model of one column is worth a search: it has inputs, or is clearly nonlinear.
bool may_gain_from_narx(const ArPredictor& ar_predictor) {
  const Experts& losses = ar_predictor.ensemble().blend().losses();
  const double share =
      losses[Blend::kKernel] < kQuietSeriesLoss ? kQuietNonlinearLossShare : kNonlinearLossShare;
  return ar_predictor.inputs() != 0 || (losses[Blend::kKernel] < share * losses[Blend::kLinear] &&
                                        ar_predictor.errors(0).share(1) < kNonlinearDirectShare);
}

}  // namespace

SPEEDKAF_INLINE ColumnGrouping::ColumnGrouping(ModelSelector selector, const Signals& signals)
    : ReviewLoop({Schedule::kCheckEvery, Schedule::kNever}),
      selector_(std::move(selector)),
      signals_(signals) {
  if (wants_reviews()) schedule_.next_check = request().warmup;
}

SPEEDKAF_INLINE ColumnGrouping::ColumnGrouping(ModelSelector selector, const Reader& in)
    : ReviewLoop({Schedule::kCheckEvery, Schedule::kNever}),
      selector_(std::move(selector)),
      signals_{selector_.outputs(), selector_.inputs()} {
  if (!in.has("next_check")) return;
  signals_.complex_outputs = in.flag("complex_outputs");
  signals_.complex_inputs = in.flag("complex_inputs");
  signals_ = signals_.checked();
  if (in.has("review_age")) {
    review_inputs_ = {in.sizes("free", selector_.outputs() - 1),
                      in.sizes("seasonal", selector_.outputs() - 1)};
    const Columns& free = review_inputs_.free;
    in.check(std::adjacent_find(free.begin(), free.end(), std::greater_equal()) == free.end() &&
                 (!signals_.complex_outputs || free.size() % 2 == 0),
             "free");
  }
  load_loop(in, selector_.tuned_columns()[0].history().size());
}

SPEEDKAF_INLINE Index ColumnGrouping::advance(const ConstMatrix& samples, MatrixRef out) {
  const Index rows = std::min<Count>(samples.cols(), rows_until_due());
  selector_.advance(samples.leftCols(rows), out.leftCols(rows));
  attend(rows);
  return rows;
}

SPEEDKAF_INLINE void ColumnGrouping::fit(const Recordings& recordings, const Progress& progress) {
  const ForecasterSettings& request = this->request();
  review_inputs_ = review_inputs();
  std::vector<Columns> sets = sets_of(request, signals_, review_inputs_, history_of(0));
  const auto pointless = [&](const Columns& set) {
    // A NARX model is trained on free runs, which need all of the future inputs.
    if (!request.past_inputs.empty()) return true;
    return set.size() == 1 && (selector_.outputs() > kMostLoneColumns || request.fixes_kernel() ||
                               !may_gain_from_narx(selector_.ar_predictor(set[0])));
  };
  sets.erase(std::remove_if(sets.begin(), sets.end(), pointless), sets.end());
  const auto count = static_cast<double>(sets.size());
  double done = 0;
  for (const Columns& set : sets) {
    std::vector<Predictor*> rivals;
    for (const Index i : set) rivals.push_back(&selector_.ar_predictor(i));
    Recordings own;
    for (const Matrix& one : recordings) own.push_back(select_columns(one, set, signals_.inputs));
    const LagSet& known = selector_.ar_predictor(set[0]).window().lag_set();
    // The sets share the effort of one whole search.
    std::optional<NarxPredictor> group =
        identify({request, set, signals_.paired(), known, 1 / count, group_margin(request)}, own,
                 rivals, [&](double share) { progress((done + share) / count); });
    if (group) offer(std::move(*group));
    ++done;
  }
  schedule_.tuned_at = seen();
  schedule_.next_check =
      wants_reviews() && request.retune ? seen() + Schedule::kCheckEvery : Schedule::kNever;
}

SPEEDKAF_INLINE void ColumnGrouping::save(const Writer& out) {
  out.number("complex_outputs", signals_.complex_outputs);
  out.number("complex_inputs", signals_.complex_inputs);
  save_loop(out);
  if (!reviewing()) return;
  out.sizes("free", review_inputs_.free);
  out.sizes("seasonal", review_inputs_.seasonal);
}

SPEEDKAF_INLINE bool ColumnGrouping::wants_reviews() const {
  return request().past_inputs.empty() &&
         (signals_.complex_outputs || (signals_.outputs > 1 && request().joint.value_or(true)));
}

SPEEDKAF_INLINE ColumnGrouping::Latest ColumnGrouping::history_of(Index age) const {
  const Index count = std::clamp<Index>(selector_.tuned_columns()[0].history().size() - age, 0,
                                        TunedColumn::kReviewedRows);
  Latest latest{Matrix(selector_.outputs() + selector_.inputs(), count),
                Matrix(selector_.outputs(), count)};
  for (Index i = 0; i < selector_.outputs(); ++i) {
    const Matrix rows = selector_.tuned_columns()[i].history().latest(count, age);
    latest.samples.row(i) = rows.row(0);
    latest.samples.bottomRows(selector_.inputs()) = rows.middleRows(1, selector_.inputs());
    latest.predictions.row(i) = rows.row(rows.rows() - 1);
  }
  return latest;
}

SPEEDKAF_INLINE bool ColumnGrouping::failing(const NarxPredictor& group) {
  for (Index k = 0; k < group.size(); ++k) {
    const NarxPredictor::HeldOutResult& result = group.result(k);
    if (result.in_use() && group.failing(k, selector_.ar_predictor(group.columns()[k]), 1))
      return true;
  }
  return false;
}

SPEEDKAF_INLINE GroupingInputs ColumnGrouping::review_inputs() {
  GroupingInputs inputs;
  for (Index i = 0; i < selector_.outputs(); ++i) {
    const NarxPredictor* const group = selector_.group_of(i);
    if (group == nullptr || !group->fully_searched() || failing(*group)) inputs.free.push_back(i);
    const DirectForecast* const direct =
        selector_.tuned_columns()[i].ready() ? selector_.ar_predictor(i).direct() : nullptr;
    if (direct != nullptr && !direct->seasons().empty()) inputs.seasonal.push_back(i);
  }
  return inputs;
}

SPEEDKAF_INLINE std::vector<Columns> ColumnGrouping::sets_of(const ForecasterSettings& request,
                                                             const Signals& signals,
                                                             const GroupingInputs& inputs,
                                                             const Latest& latest) {
  Matrix seasonal = Matrix::Constant(signals.outputs, latest.samples.cols(), kMissing);
  for (const Index i : inputs.seasonal) seasonal.row(i) = latest.predictions.row(i);
  return coupled_sets(latest.samples, seasonal, inputs.free, signals.complex_outputs,
                      request.joint);
}

SPEEDKAF_INLINE void ColumnGrouping::offer(NarxPredictor group) {
  const ForecasterSettings& request = this->request();
  double gain = 0;
  NarxPredictor* const old = selector_.group_of(group.columns()[0]);
  const bool has_rival = old != nullptr && old->columns() == group.columns() && !failing(*old);
  for (Index k = 0; k < group.size(); ++k) {
    const Index i = group.columns()[k];
    if (!selector_.tuned_columns()[i].ready()) return;
    group.contest(k, selector_.ar_predictor(i), request.horizon, group_margin(request));
    if (has_rival) gain += log_gain(group.typical_error(k, 1), old->typical_error(k, 1));
  }
  if (group.useful() && !(gain < 0)) selector_.add(std::move(group));
}

SPEEDKAF_INLINE bool ColumnGrouping::run_check() {
  schedule_.next_check = seen() + Schedule::kCheckEvery;
  bool due = schedule_.doubled(seen());
  for (const NarxPredictor& group : selector_.groups())
    due = due || (seen() - schedule_.tuned_at >= kRowsBetweenRegroupings && failing(group));
  if (!due) return false;
  schedule_.tuned_at = seen();
  if (!request().retune) schedule_.next_check = Schedule::kNever;
  review_inputs_ = review_inputs();
  return review_inputs_.free.size() > 1;
}

SPEEDKAF_INLINE void ColumnGrouping::begin_review(Index age) {
  const auto latest = std::make_shared<const Latest>(history_of(age));
  const auto work = [latest, request = request(), signals = signals_, inputs = review_inputs_] {
    std::vector<NarxPredictor> found;
    for (const Columns& set : sets_of(request, signals, inputs, *latest)) {
      if (set.size() < 2) continue;
      // No known lags are offered but lag 1. A budget of 0 asks for regression without training.
      std::optional<NarxPredictor> group =
          identify({request, set, signals.paired(), {{1}, {}}, 0},
                   {select_columns(latest->samples, set, signals.inputs)}, {}, [](double) {});
      if (group) found.push_back(std::move(*group));
    }
    return found;
  };
  begin(work, seen() - age, seen() - age + review_delay(latest->samples.cols()));
}

SPEEDKAF_INLINE void ColumnGrouping::replay(std::vector<NarxPredictor>& groups, Index age) {
  if (groups.empty()) return;
  sample_.resize(selector_.outputs() + selector_.inputs());
  for (Index i = 0; i < selector_.outputs(); ++i)
    sample_[i] = selector_.tuned_columns()[i].history().back(age)[0];
  sample_.tail(selector_.inputs()) =
      selector_.tuned_columns()[0].history().back(age).segment(1, selector_.inputs());
  for (NarxPredictor& group : groups) selector_.step_group(group, sample_);
}

SPEEDKAF_INLINE void ColumnGrouping::adopt(std::vector<NarxPredictor>& groups, Count /*start*/) {
  for (NarxPredictor& group : groups) offer(std::move(group));
}

SPEEDKAF_INLINE void ColumnGrouping::save_result(std::vector<NarxPredictor>& groups,
                                                 const Writer& out) {
  ModelSelector::save_groups(groups, out);
}

SPEEDKAF_INLINE std::vector<NarxPredictor> ColumnGrouping::load_result(const Reader& in) {
  return ModelSelector::load_groups(in, selector_.outputs(), selector_.inputs());
}

}  // namespace speedkaf::detail
