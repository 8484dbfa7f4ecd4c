#include "identify.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/horizon_errors.hpp"
#include "../../forecast/horizon_grid.hpp"
#include "../../forecast/loss.hpp"
#include "../../forecast/narx/online_narx.hpp"
#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "candidate_trainer.hpp"
#include "coupling.hpp"
#include "narx_search.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

namespace {

constexpr Index kIdentifiedRows = 120000, kSettlingRows = 3000;

/// Gives the dynamics the end of a recording, so that it has its state and knows its errors.
void settle(OnlineNarx& narx, const Matrix& samples) {
  narx.restart();
  for (Index t = std::max<Index>(samples.cols() - kSettlingRows, 0); t < samples.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    narx.step(samples.col(t), false);
  }
}

void settle(OnlineNarx& narx, const TrainingSet& data, const Segments& segments) {
  const Index end = segments.back().end;
  for (const Segment& one : within(segments, {end - kSettlingRows, end}, 0))
    settle(narx, data.samples(one));
}

/// Runs the dynamics over the held rows, and scores its forecasts from origins all along them.
std::vector<NarxPredictor::HeldOutResult> test_on_held_rows(OnlineNarx narx,
                                                            const TrainingSet& data,
                                                            const NarxValidation& validation,
                                                            Index horizon) {
  constexpr Index kOrigins = 100;
  const Index q = data.outputs();
  const HorizonGrid steps(std::max(horizon, HorizonGrid::kUsualHorizon));
  std::vector<NarxPredictor::HeldOutResult> results(q, {HorizonErrors(steps)});
  settle(narx, data, validation.training());
  const Index stride = 1 + (total_size(validation.held()) / kOrigins);
  const auto standardized = [&](Index k, double y) { return narx.scaling().standardized(k, y); };
  ErrorScores first(q);
  for (const Segment& one : validation.held()) {
    const Matrix samples = data.samples(one);
    // The first goes on from the training rows, if they are of the same stretch.
    const bool joined = one.first + validation.lead() == validation.training().back().end;
    if (!joined) narx.restart();
    for (Index t = joined ? validation.lead() : 0; t < samples.cols(); ++t) {
      if (t >= validation.lead() && t % stride == 0) {
        Matrix future = samples.middleCols(t, std::min(steps.last(), samples.cols() - t));
        future.topRows(q).setConstant(kMissing);
        const Matrix path = narx.forecast(future);
        for (Index i = 0; i < steps.size() && steps[i] <= path.cols(); ++i) {
          for (Index k = 0; k < q; ++k) {
            results[k].scores.note(i, {data.values()(k, one.first + t + steps[i] - 1),
                                       standardized(k, path(k, steps[i] - 1)), kMissing, stride,
                                       narx.gate().typical_error(k)});
          }
        }
      }
      const Vector& made = narx.step(samples.col(t));
      if (t < validation.lead()) continue;
      for (Index k = 0; k < q; ++k)
        first[k].add(standardized(k, made[k]) - data.values()(k, one.first + t));
    }
  }
  for (Index k = 0; k < q; ++k) results[k].first_error = std::sqrt(first[k].mean_square());
  return results;
}

/// The mean squared error of each chain's free runs, as Validation has it for a law.
Vector simulation_errors(const std::vector<Predictor*>& ar_predictors, const TrainingSet& data,
                         const NarxValidation& validation) {
  return validation.simulation_errors([&](const Segments& runs) {
    ErrorScores scores(data.outputs());
    for (const Segment& one : runs) {
      const Matrix samples = data.samples(one);
      for (Index k = 0; k < data.outputs(); ++k) {
        const Matrix path = ar_predictors[k]->simulate(select_columns(samples, {k}, data.inputs()),
                                                       validation.lead());
        for (Index t = 0; t < path.cols(); ++t)
          scores[k].add((path(0, t) - samples(k, validation.lead() + t)) / data.scales()[k]);
      }
    }
    return mean_squares(scores);
  });
}

/// On a short record, two runs that are about as good have different errors, and their mean is
/// better than either. On a long one they share theirs, and a tie goes to the chain, whose wider
/// kernel has the better chance beyond the data.
double share_by_errors(double own, double rival, Index rows) {
  constexpr Index kShortRecord = 2000;
  constexpr double kLost = 0.3;  // of the variance
  // A chain that loses its own record may go anywhere, so any law that stays near is better.
  if (rival > kLost && own < std::max(rival, 1.0)) return 1;
  const double share = rival / (own + rival);
  if (rows > kShortRecord) return share > 0.53 ? 1 : 0;
  if (share > 0.8) return 1;
  return share > 0.2 ? share : 0;
}

}  // namespace

SPEEDKAF_INLINE std::optional<NarxPredictor> identify(const NarxTask& task,
                                                      const Recordings& recordings,
                                                      const std::vector<Predictor*>& ar_predictors,
                                                      const Progress& progress) {
  const FlushSubnormals flush;
  const bool thorough = task.effort > 0;
  TrainingSet data(recordings, kIdentifiedRows, static_cast<Index>(task.columns.size()));
  if (total_size(data.segments()) < CouplingTest::kFewestRows || data.has_rare_inputs()) return {};
  data.complete_for_free_runs(task.paired);
  const std::vector<NarxStructure> offered =
      structures(data, task.request, task.known, task.paired, thorough);
  Index lead = 0;
  for (const NarxStructure& one : offered) lead = std::max(lead, one.lags.memory());
  const bool plant = thorough && data.inputs() != 0;
  const NarxValidation validation(data, lead, plant,
                                  task.request.horizon.value_or(thorough ? 256 : 32));
  if (offered.empty() || !validation.possible()) return {};

  const Vector rivals = plant ? simulation_errors(ar_predictors, data, validation) : Vector();
  NarxSearch search(data, validation, task.request.max_centers.value_or(kUnlimited), task.effort,
                    progress);
  const auto best = search.search(offered, plant ? rivals.array().log().mean() : kInfinity);
  if (!best) return {};
  std::vector<NarxPredictor::HeldOutResult> results =
      test_on_held_rows(search.online(*best, validation.training()), data, validation,
                        thorough ? 2 * validation.steps().last() : 0);
  const Segments all = within(data.segments(), {0, data.size()}, lead);
  const NarxCandidate whole = search.completed(*best, all);
  if (plant) {
    // The chains have learned the held rows, but overfit less than a law that has.
    const Vector own =
        validation.simulation_errors(best->structure.lags, best->fitted.model)
            .cwiseProduct(validation.simulation_errors(whole.structure.lags, whole.fitted.model))
            .cwiseSqrt();
    for (Index k = 0; k < data.outputs(); ++k)
      results[k].simulation_share = share_by_errors(own[k], rivals[k], total_size(all));
  }
  OnlineNarx narx = search.online(whole, all);
  // The last rows are given as they came, with their gaps, so that the state is the stream's.
  if (recordings.back().cols() < kSettlingRows / 4) settle(narx, data, all);
  settle(narx, recordings.back());
  return NarxPredictor(task.columns, std::move(narx), std::move(results), thorough);
}

}  // namespace speedkaf::detail
