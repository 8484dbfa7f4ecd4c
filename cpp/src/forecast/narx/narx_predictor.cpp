#include "narx_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "../../support/subnormals.hpp"
#include "../loss.hpp"
#include "innovations.hpp"

namespace speedkaf::detail {

namespace {

// What the NARX model may lose to its rival, in the log of the error, and still win the contest by
// a gain elsewhere: about 10% over all steps, and 35% at the first.
constexpr double kContestLossOverall = 0.1, kContestLossAtFirst = 0.3;

// The ratio of its one-step error to the rival's may grow by half from that of the contest, and
// may always reach 1.1. Tighter limits would hand over sooner after a change, and more often by
// chance.
constexpr double kToleratedRatioGrowth = 1.5, kLeastToleratedRatio = 1.1;
constexpr double kLeastContestRatio = 1e-40;  // keeps the ratio finite if the rival is exact

// One-step errors say less about a free run than about a forecast, so they must be this many times
// over the limit before the model loses its share in a simulation.
constexpr double kSimulationSlack = 2;

// The rival takes over at once if the last few errors are this many times the typical error of both
// predictors. Gaussian noise all but never keeps that up over several samples.
constexpr double kHandoverErrorRatio = 4;

// An error of this many standard deviations is 50 dB below the signal, and counts as none.
constexpr double kNegligibleNarxError = 3e-3;

// When the step doubles, the errors of a random walk grow by √2 and those of a wrong slope by 2.
// Growth beyond this, in a series without inputs, is taken for chaos.
constexpr double kChaoticErrorGrowth = 3;

}  // namespace

SPEEDKAF_INLINE NarxPredictor::NarxPredictor(Columns columns, OnlineNarx narx,
                                             std::vector<HeldOutResult> results,
                                             bool fully_searched)
    : columns_(std::move(columns)),
      narx_(std::move(narx)),
      results_(std::move(results)),
      fully_searched_(fully_searched) {}

SPEEDKAF_INLINE NarxPredictor::NarxPredictor(const Reader& in, Index outputs, Index inputs)
    : columns_(in.sizes("columns", outputs - 1)), narx_(in), fully_searched_(in.flag("thorough")) {
  in.check(size() == narx_.outputs() && narx_.lags().inputs == inputs &&
               std::adjacent_find(columns_.begin(), columns_.end(), std::greater_equal()) ==
                   columns_.end(),
           "columns");
  for (Index k = 0; k < size(); ++k) {
    const Reader own = in.section("merit" + text(k));
    results_.push_back(
        {HorizonErrors(HorizonGrid(std::max(own.size("reach"), HorizonGrid::kUsualHorizon))),
         own.number("first_error"), own.flag("forecasts"), own.number("simulation_share"),
         own.number("handicap")});
    results_.back().scores.load(own);
    own.check(results_.back().first_error > 0, "first_error");
    own.check(std::abs(results_.back().simulation_share - 0.5) <= 0.5, "simulation_share");
  }
}

SPEEDKAF_INLINE bool NarxPredictor::useful() const {
  return std::any_of(results_.begin(), results_.end(),
                     [](const HeldOutResult& one) { return one.in_use(); });
}

SPEEDKAF_INLINE bool NarxPredictor::forecasts(Index k, const Predictor& rival) const {
  const Innovations& innovations = narx_.innovations();
  const double least_typical =
      narx_.guards()[k].unit() * innovations.latest_error(k) / kHandoverErrorRatio;
  return fit_to_forecast(k, rival) && !innovations.uninformed(k) &&
         (narx_.frozen() || least_typical <= narx_.typical_error(k) ||
          least_typical <= rival.typical_error(0, 1));
}

SPEEDKAF_INLINE double NarxPredictor::simulation_share(Index k, const Predictor& rival) const {
  // On an oversampled series both one-step errors are negligible, and their ratio says nothing
  // about a free run.
  const bool changed = failing(k, rival, kSimulationSlack) &&
                       narx_.innovations().typical_error(k) > kNegligibleNarxError;
  return changed ? 0 : results_[k].simulation_share;
}

SPEEDKAF_INLINE bool NarxPredictor::failing(Index k, const Predictor& rival, double slack) const {
  return !narx_.frozen() &&
         narx_.typical_error(k) > slack * results_[k].tolerated_ratio * rival.typical_error(0, 1);
}

SPEEDKAF_INLINE double NarxPredictor::lead(Index k, const Predictor& rival,
                                           std::optional<Index> horizon, double margin) const {
  // In chaos, the model that stays on track longest is seldom the most exact at first. So where
  // long forecasts are the aim, it is forgiven negligible errors, and a loss at the first step as
  // large as its gain overall.
  const bool long_range = fully_searched_ && narx_.lags().inputs == 0 && horizon != 1;
  const double forgiven = long_range ? kNegligibleNarxError * narx_.guards()[k].unit() : 0;
  const auto gain = [&](Index at) {
    const double own = held_out_error(k, at);
    const double other = rival.typical_error(0, at);
    return std::max(log_gain(own, other), log_gain(own, other, forgiven));
  };
  const HorizonGrid steps;
  double overall = 0;
  for (const Index at : steps.list()) overall += gain(at) / static_cast<double>(steps.size());
  return std::min({((gain(horizon.value_or(1)) + overall) / 2) - margin,
                   overall + kContestLossOverall,
                   gain(1) + std::max(kContestLossAtFirst, long_range ? overall : 0)});
}

SPEEDKAF_INLINE void NarxPredictor::contest(Index k, const Predictor& rival,
                                            std::optional<Index> horizon, double margin) {
  results_[k].forecasts = lead(k, rival, horizon, margin) > 0;
  const double gain = log_gain(held_out_error(k, 1), rival.typical_error(0, 1));
  results_[k].tolerated_ratio = std::max(
      kLeastToleratedRatio, kToleratedRatioGrowth / std::max(std::exp(gain), kLeastContestRatio));
}

SPEEDKAF_INLINE void NarxPredictor::step(const ConstVector& sample, Prediction* made) {
  const FlushSubnormals flush;
  spreads_.resize(results_[0].scores.steps().size());  // so that the first gap does not allocate
  for (Index k = 0; k < size(); ++k) made[k].deviation = live_deviation(k, 1);
  const Vector& means = narx_.step(sample);
  for (Index k = 0; k < size(); ++k) made[k].mean = made[k].kernel = means[k];
}

SPEEDKAF_INLINE std::vector<Outlook> NarxPredictor::forecast(const ConstMatrix& future,
                                                             const Matrix* past,
                                                             const Moments& /*moments*/) {
  const Matrix paths = narx_.forecast(future, past);
  Index past_gap = 0;  // how many of its last samples lack an output
  while (past != nullptr && past_gap < past->cols() &&
         past->col(past->cols() - 1 - past_gap).head(size()).hasNaN())
    ++past_gap;
  std::vector<Outlook> made(columns_.size());
  for (Index k = 0; k < size(); ++k) {
    made[k] = {paths.row(k), Vector(future.cols())};
    for (Index t = 0; t < future.cols(); ++t)
      made[k].deviations[t] = past == nullptr
                                  ? live_deviation(k, t + 1)
                                  : narx_.guards()[k].unit() * deviation(k, t + 1 + past_gap);
  }
  return made;
}

SPEEDKAF_INLINE Matrix NarxPredictor::simulate(const ConstMatrix& samples, Index given) {
  return narx_.simulate(samples, given);
}

SPEEDKAF_INLINE double NarxPredictor::typical_error(Index output, Index step) const {
  return step == 1 ? narx_.typical_error(output) : held_out_error(output, step);
}

SPEEDKAF_INLINE double NarxPredictor::live_deviation(Index k, Index step) {
  const Guard& guard = narx_.guards()[k];
  const Index unseen = guard.following() ? 0 : narx_.innovations().gap(k);
  return guard.restored_deviation(deviation(k, unseen + step), step);
}

SPEEDKAF_INLINE double NarxPredictor::deviation(Index k, Index step) {
  if (step == 1) return narx_.innovations().typical_error(k);
  const HeldOutResult& result = results_[k];
  result.scores.spreads(result.first_error, spreads_);
  double spread = result.scores.spread(step, spreads_);
  const Index last = result.scores.steps().last();
  // The steps of the grid double every two places, so this is over the last half of the horizon.
  const double late_growth = spreads_[spreads_.size() - 1] / spreads_[spreads_.size() - 3];
  // The errors of chaos go on growing exponentially beyond the steps that were tested.
  if (step > last && narx_.lags().inputs == 0 && late_growth > kChaoticErrorGrowth) {
    const double half_horizons = 2 * static_cast<double>(step - last) / static_cast<double>(last);
    spread = std::max(spread,
                      std::min(spreads_[spreads_.size() - 1] * std::pow(late_growth, half_horizons),
                               kUnrelatedSpread));
  }
  // If one-step errors have grown since the test, all steps are widened alike.
  const double growth = std::max(narx_.innovations().typical_error(k) / result.first_error, 1.0);
  return std::min(result.scores.widening() * growth * spread, std::max(spread, kUnrelatedSpread));
}

SPEEDKAF_INLINE void NarxPredictor::save(const Writer& out) {
  out.sizes("columns", columns_);
  out.number("thorough", fully_searched_);
  narx_.save(out);
  for (Index k = 0; k < size(); ++k) {
    const Writer own = out.section("merit" + text(k));
    own.number("reach", results_[k].scores.steps().last());
    results_[k].scores.save(own);
    own.number("first_error", results_[k].first_error);
    own.number("forecasts", results_[k].forecasts);
    own.number("simulation_share", results_[k].simulation_share);
    own.number("handicap", results_[k].tolerated_ratio);
  }
}

SPEEDKAF_INLINE double NarxPredictor::held_out_error(Index k, Index step) const {
  Vector spreads;
  results_[k].scores.spreads(results_[k].first_error, spreads);
  return narx_.guards()[k].unit() * results_[k].scores.spread(step, spreads);
}

}  // namespace speedkaf::detail
