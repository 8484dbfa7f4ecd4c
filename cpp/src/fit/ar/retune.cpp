#include "retune.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../support/subnormals.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE double latest_error(const Vector& errors, Index count) {
  ErrorScore score;
  for (const double error : errors.tail(std::min(count, errors.size()))) {
    if (!std::isnan(error)) score.add(error);
  }
  return score.trimmed_mean_absolute();
}

SPEEDKAF_INLINE Retuned train(const SettingsSearch& search, const Plan& plan,
                              const Recordings& recordings) {
  ArPredictor model = search.build(plan);
  Vector means;
  for (const Matrix& recording : recordings) means = model.train_on(recording);
  return {std::move(model), plan, recordings.back().row(0).transpose() - means};
}

SPEEDKAF_INLINE Retuned retune(const ForecasterSettings& request, const Matrix& history,
                               const Incumbent& old) {
  // A tie goes to the new model, whose seasons and intervals are the fresher.
  constexpr double kTie = 1.02;
  const FlushSubnormals flush;
  const Recordings recordings{history.topRows(history.rows() - 1)};
  const SettingsSearch search(request, recordings, false);
  const Plan plan = search.find(old.plan, old.calm);
  const Vector before = (history.row(0) - history.row(history.rows() - 1)).transpose();
  if (old.plan && search.would_repeat(plan, *old.plan, old.layout, old.seasons))
    return {{}, plan, before};
  Retuned tuned = train(search, plan, recordings);
  const Index third = history.cols() / 3;
  if (old.knows_more && latest_error(tuned.errors, third) > kTie * latest_error(before, third))
    return {{}, plan, before};
  return tuned;
}

}  // namespace speedkaf::detail
