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
#include "feedback.hpp"
#include "narx_search.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

namespace {

// Only the latest rows are used, which bounds the memory and the passes over all of them.
constexpr Index kIdentifiedRows = 120000;

// The rows that a model runs over to find its state: many times the memory of its Innovations.
// If the last recording is under a quarter of that, the training set is run over first.
constexpr Index kSettlingRows = 3000, kFewestSettlingRows = kSettlingRows / 4;

// Forecasts from this many origins give the error at a step to about 7%, if they are independent.
constexpr Index kHeldOutOrigins = 100;

// The horizon of validation, unless the user gave one. The full search aims at long forecasts, and
// the quick one must be cheap.
constexpr Index kFullSearchHorizon = 256, kQuickSearchHorizon = 32;

// A simulation whose mean squared error is above this share of the variance has lost the series.
constexpr double kLostSimulationError = 0.3;

// On up to this many rows, two simulations that are about as good make different errors, and their
// mean is better than either. They are mixed unless the best weight is outside these limits.
constexpr Index kMostRowsToMixSimulations = 2000;
constexpr double kLeastMixedShare = 0.2, kMostMixedShare = 0.8;

// The best mix of two very alike errors rests on their small difference, so their correlation
// counts as at most this.
constexpr double kMostSimulationCorrelation = 0.8;

// On more rows they make the same errors, so one is chosen. The NARX model needs this weight, or
// 11% less squared error. A near tie goes to the autoregressive predictor, whose wider kernel has
// the better chance beyond the data.
constexpr double kWinningSimulationShare = 0.53;

// A shortlisted model with 20 times its rival's squared error is not worth the rest of the search.
// This is in the log of the mean squared error of free runs.
constexpr double kHopelessErrorGap = 3;

/// Runs over the end of a recording with the weights fixed, to set the state and the error levels.
void settle(OnlineNarx& narx, const Matrix& samples) {
  narx.restart();
  // An interpolant's errors on its own rows say nothing, so it keeps the levels that it has.
  std::optional<OnlineNarx> before;
  if (narx.model().parameters().rough) before.emplace(narx);
  for (Index t = std::max<Index>(samples.cols() - kSettlingRows, 0); t < samples.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    narx.step(samples.col(t), /*learn_weights=*/false);
  }
  if (before) narx.take_error_levels(*before);
}

void settle(OnlineNarx& narx, const TrainingSet& data, const Segments& segments) {
  const Index end = segments.back().end;
  for (const Segment& one : within(segments, {end - kSettlingRows, end}, 0))
    settle(narx, data.samples(one));
}

/// A rolling-origin backtest: runs online over the held-out rows, and scores forecasts from origins
/// all along them.
std::vector<NarxPredictor::HeldOutResult> test_on_held_out_rows(OnlineNarx narx,
                                                                const TrainingSet& data,
                                                                const NarxValidation& validation,
                                                                Index horizon) {
  const Index q = data.outputs();
  const HorizonGrid steps(std::max(horizon, HorizonGrid::kUsualHorizon));
  std::vector<NarxPredictor::HeldOutResult> results(q, {HorizonErrors(steps)});
  settle(narx, data, validation.training());
  const Index stride = 1 + (total_size(validation.held_out()) / kHeldOutOrigins);
  const auto standardized = [&](Index k, double y) { return narx.guards()[k].standardized(y); };
  ErrorScores first(q);
  for (const Segment& one : validation.held_out()) {
    const Matrix samples = data.samples(one);
    // The state carries on from the training rows if this segment follows them directly.
    const bool joined = one.first + validation.burn_in() == validation.training().back().end;
    if (!joined) narx.restart();
    for (Index t = joined ? validation.burn_in() : 0; t < samples.cols(); ++t) {
      if (t >= validation.burn_in() && t % stride == 0) {
        Matrix future = samples.middleCols(t, std::min(steps.last(), samples.cols() - t));
        future.topRows(q).setConstant(kMissing);
        const Matrix path = narx.forecast(future);
        for (Index i = 0; i < steps.size() && steps[i] <= path.cols(); ++i) {
          for (Index k = 0; k < q; ++k) {
            results[k].scores.note(i, {data.values()(k, one.first + t + steps[i] - 1),
                                       standardized(k, path(k, steps[i] - 1)), kMissing, stride,
                                       narx.innovations().typical_error(k)});
          }
        }
      }
      const Vector& made = narx.step(samples.col(t));
      if (t < validation.burn_in()) continue;
      for (Index k = 0; k < q; ++k)
        first[k].add(standardized(k, made[k]) - data.values()(k, one.first + t));
    }
  }
  for (Index k = 0; k < q; ++k) results[k].first_error = std::sqrt(first[k].mean_square());
  return results;
}

/// The largest NarxPredictor::lead of a model over the `ar_predictors`, on the held-out rows.
double contest_lead(const OnlineNarx& narx, const NarxTask& task, const TrainingSet& data,
                    const NarxValidation& validation,
                    const std::vector<Predictor*>& ar_predictors) {
  const Index horizon = task.request.horizon.value_or(0);
  const NarxPredictor trial(task.columns, narx,
                            test_on_held_out_rows(narx, data, validation, horizon), true);
  double lead = -kInfinity;
  for (Index k = 0; k < data.outputs(); ++k) {
    // A contest without a horizon forgives negligible errors, which a larger kernel can cut a
    // hundredfold. So the better of the two counts.
    lead = std::max({lead, trial.lead(k, *ar_predictors[k], task.request.horizon, task.margin),
                     trial.lead(k, *ar_predictors[k], std::nullopt, task.margin)});
  }
  return lead;
}

/// The standardised mean squared difference between each autoregressive predictor's free runs and
/// the data, on the same runs as a NARX model is judged by. With a `narx`, its free runs take the
/// place of the data.
Vector rival_simulation_errors(const std::vector<Predictor*>& ar_predictors,
                               const TrainingSet& data, const NarxValidation& validation,
                               OnlineNarx* narx = nullptr) {
  const Index given = validation.burn_in();
  return validation.simulation_errors([&](const Segments& runs) {
    ErrorScores scores(data.outputs());
    for (const Segment& one : runs) {
      const Matrix samples = data.samples(one);
      const Matrix other =
          narx != nullptr ? narx->simulate(samples, given) : samples.rightCols(one.size() - given);
      for (Index k = 0; k < data.outputs(); ++k) {
        const Matrix path =
            ar_predictors[k]->simulate(select_columns(samples, {k}, data.inputs()), given);
        double last = 0;
        for (Index t = 0; t < path.cols(); ++t) {
          const double error = (path(0, t) - other(k, t)) / data.scales()[k];
          scores[k].add(validation.whitens() ? error - std::exchange(last, error) : error);
        }
      }
    }
    return mean_squares(scores);
  });
}

/// The NARX model's weight in a simulation, from its `own` mean squared error and its rival's, and
/// the `correlation` of their errors. The best mix is that of Bates and Granger (1969).
double share_by_errors(double own, double rival, double correlation, Index rows) {
  // A rival that loses its own training data may go anywhere, so any model that stays near wins.
  if (rival > kLostSimulationError && own < std::max(rival, 1.0)) return 1;
  if (rows > kMostRowsToMixSimulations)
    return rival / (own + rival) > kWinningSimulationShare ? 1 : 0;
  const double common = (correlation > 0 ? std::min(correlation, kMostSimulationCorrelation) : 0) *
                        std::sqrt(own * rival);
  const double share = (rival - common) / (own + rival - (2 * common));
  if (share > kMostMixedShare) return 1;
  return share > kLeastMixedShare ? share : 0;
}

}  // namespace

SPEEDKAF_INLINE std::optional<NarxPredictor> identify(const NarxTask& task,
                                                      const Recordings& recordings,
                                                      const std::vector<Predictor*>& ar_predictors,
                                                      const Progress& progress) {
  const FlushSubnormals flush;
  const bool full_search = task.budget_share > 0;
  TrainingSet data(recordings, kIdentifiedRows, static_cast<Index>(task.columns.size()));
  const bool plant = full_search && data.inputs() != 0;
  const bool interpolated = plant && data.interpolate_slow_outputs();
  if (total_size(data.segments()) < CouplingTest::kFewestRows || data.has_rare_inputs()) return {};
  data.complete_for_free_runs(task.paired);
  const bool drifts = plant && drifts_under_control(data);
  const std::vector<NarxStructure> offered =
      structures(data, task.request, task.known, {task.paired, full_search, interpolated, drifts});
  Index burn_in = 0;
  for (const NarxStructure& one : offered) burn_in = std::max(burn_in, one.lags.memory());
  const NarxValidation validation(
      data, burn_in, plant,
      task.request.horizon.value_or(full_search ? kFullSearchHorizon : kQuickSearchHorizon),
      drifts);
  if (offered.empty() || !validation.possible()) return {};

  const Vector rivals = plant ? rival_simulation_errors(ar_predictors, data, validation) : Vector();
  NarxSearch search(data, validation, task.request.max_centers.value_or(kUnlimited),
                    task.budget_share, progress);
  const auto lead = [&](const NarxCandidate& one) {
    // A plant's model may still serve for free runs, so only those can rule it out.
    if (plant)
      return one.verdict.error > rivals.array().log().mean() + kHopelessErrorGap ? -kInfinity
                                                                                 : kInfinity;
    return ar_predictors.empty() ? kInfinity
                                 : contest_lead(search.online(one, validation.training()), task,
                                                data, validation, ar_predictors);
  };
  const auto best = search.search(offered, lead);
  if (!best) return {};
  std::vector<NarxPredictor::HeldOutResult> results =
      test_on_held_out_rows(search.online(*best, validation.training()), data, validation,
                            full_search ? 2 * validation.steps().last() : 0);
  const Segments all = within(data.segments(), {0, data.size()}, burn_in);
  const NarxCandidate refitted = search.refit(*best, all);
  OnlineNarx narx = search.online(refitted, all);
  if (plant) {
    // The rivals have learned the held-out rows, but overfit them less than a NARX model that has.
    // So the fair figure lies between its errors before and after the refit: their geometric mean.
    const Vector before = validation.simulation_errors(best->structure.lags, best->fitted.model);
    const Vector after =
        validation.simulation_errors(refitted.structure.lags, refitted.fitted.model);
    const Vector apart = rival_simulation_errors(ar_predictors, data, validation, &narx);
    for (Index k = 0; k < data.outputs(); ++k) {
      const double correlation =
          (after[k] + rivals[k] - apart[k]) / (2 * std::sqrt(after[k] * rivals[k]));
      results[k].simulation_share =
          share_by_errors(std::sqrt(before[k] * after[k]), rivals[k], correlation, total_size(all));
      // The rival takes a drift for an integrator. Whitened errors hardly show the slow ramp that
      // follows, but it would spoil the plant's gain.
      if (validation.whitens())
        results[k].simulation_share = std::ceil(results[k].simulation_share);
    }
  }
  // The last rows are given with their gaps and glitches, so that the state is the stream's.
  if (recordings.back().cols() < kFewestSettlingRows) settle(narx, data, all);
  settle(narx, data.recordings().back());
  return NarxPredictor(task.columns, std::move(narx), std::move(results), full_search);
}

}  // namespace speedkaf::detail
