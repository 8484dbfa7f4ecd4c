#include "retune.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../support/subnormals.hpp"
#include "../repair.hpp"

namespace speedkaf::detail {

namespace {

/// A new model is adopted unless its error is more than this many times the old one's. A tie goes
/// to the new one, whose seasons and intervals are the fresher.
constexpr double kRetunedTie = 1.02;

Retuned trained(ArPredictor model, const Plan& plan, const SettingsSearch& search,
                const DatedRecordings& recordings) {
  Vector errors = recordings.train(model, search.data().recordings());
  return {std::move(model), plan, std::move(errors)};
}

}  // namespace

SPEEDKAF_INLINE double latest_error(const Vector& errors, Index count) {
  ErrorScore score;
  for (const double error : errors.tail(std::min(count, errors.size()))) {
    if (!std::isnan(error)) score.add(error);
  }
  return score.trimmed_mean_absolute();
}

SPEEDKAF_INLINE Retuned tune(const ForecasterSettings& request, const DatedRecordings& recordings,
                             bool free_run) {
  const FlushSubnormals flush;
  const SettingsSearch search(request, recordings.for_search(), free_run);
  const Plan plan = search.find({});
  return trained(search.build(plan), plan, search, recordings);
}

SPEEDKAF_INLINE Retuned retune(const ForecasterSettings& request, const Matrix& history,
                               const Moments& moments, const Incumbent& old) {
  const FlushSubnormals flush;
  const DatedRecordings dated({history.topRows(history.rows() - 1)}, {moments}, request.past_inputs,
                              old.calendar ? &*old.calendar : nullptr);
  // The search repairs its samples too, but without the predictions that size a shift best.
  Recordings samples = dated.for_search();
  repair(samples[0], 1, history.row(history.rows() - 1).transpose() - dated.effects(0));
  const SettingsSearch search(request, samples, false);
  const Plan plan = search.find(old.plan, old.calm);
  // Both models are judged on the samples that the repair has kept.
  const auto removed = search.data().recordings()[0].row(0).array().isNaN();
  const Vector old_errors =
      removed.select(kMissing, history.row(0) - history.row(history.rows() - 1)).transpose();
  ArPredictor model = search.build(plan, old.grows);
  // A learned basis gains from each new fit, but a growing map would only become the same again.
  if (old.grows && model.ensemble().kernel().settings().grow && old.plan && old.calendar &&
      old.calendar->dates.size() >= dated.calendar().dates.size() &&
      search.would_repeat(plan, *old.plan, old.layout, old.seasons))
    return {{}, plan, old_errors};
  Retuned tuned = trained(std::move(model), plan, search, dated);
  const Index judged = settled_rows(history.cols());
  if (old.knows_more &&
      latest_error(tuned.errors, judged) > kRetunedTie * latest_error(old_errors, judged))
    return {{}, plan, old_errors};
  return tuned;
}

}  // namespace speedkaf::detail
