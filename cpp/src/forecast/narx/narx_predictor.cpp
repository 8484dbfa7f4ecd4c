#include "narx_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "../../support/subnormals.hpp"
#include "../loss.hpp"
#include "innovation_gate.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE NarxPredictor::NarxPredictor(Columns columns, OnlineNarx narx,
                                             std::vector<HeldOutResult> results, bool thorough)
    : columns_(std::move(columns)),
      narx_(std::move(narx)),
      results_(std::move(results)),
      thorough_(thorough) {}

SPEEDKAF_INLINE NarxPredictor::NarxPredictor(const Reader& in, Index outputs, Index inputs)
    : columns_(in.sizes("columns", outputs - 1)), narx_(in), thorough_(in.flag("thorough")) {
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
                     [](const HeldOutResult& one) { return one.serves(); });
}

SPEEDKAF_INLINE bool NarxPredictor::forecasts(Index k, const Predictor& rival) const {
  const double alarming = kAlarm * std::max(narx_.typical_error(k), rival.typical_error(0, 1));
  const InnovationGate& gate = narx_.gate();
  return fit_to_forecast(k, rival) && !gate.uninformed(k) &&
         narx_.scaling().scales()[k] * gate.latest_error(k) <= alarming;
}

SPEEDKAF_INLINE double NarxPredictor::simulation_share(Index k, const Predictor& rival) const {
  const bool changed = failing(k, rival, 2) && narx_.gate().typical_error(k) > kNegligible;
  return changed ? 0 : results_[k].simulation_share;
}

SPEEDKAF_INLINE bool NarxPredictor::failing(Index k, const Predictor& rival,
                                            double lenience) const {
  return narx_.typical_error(k) > lenience * results_[k].handicap * rival.typical_error(0, 1);
}

SPEEDKAF_INLINE void NarxPredictor::contest(Index k, const Predictor& rival,
                                            std::optional<Index> horizon, double margin) {
  // In chaos, the law that lasts longest is seldom the most exact at first.
  const bool far_sighted = thorough_ && narx_.lags().inputs == 0 && horizon != 1;
  const double forgiven = far_sighted ? kNegligible * narx_.scaling().scales()[k] : 0;
  const auto gain_above = [&](Index at, double floor) {
    return log_gain(tested_error(k, at), rival.typical_error(0, at), floor);
  };
  const auto gain = [&](Index at) { return std::max(gain_above(at, 0), gain_above(at, forgiven)); };
  const HorizonGrid steps;
  double overall = 0;
  for (const Index at : steps.list()) overall += gain(at) / static_cast<double>(steps.size());
  results_[k].forecasts = gain(horizon.value_or(1)) + overall > 2 * margin &&
                          overall > -kWorseOverall &&
                          gain(1) > -std::max(kWorseAtFirst, far_sighted ? overall : 0);
  results_[k].handicap = std::max(1.1, kTolerance / std::max(std::exp(gain_above(1, 0)), 1e-40));
}

SPEEDKAF_INLINE void NarxPredictor::step(const ConstVector& sample, Prediction* made) {
  const FlushSubnormals flush;
  spreads_.resize(results_[0].scores.steps().size());  // so that the first gap does not allocate
  for (Index k = 0; k < size(); ++k) made[k].deviation = deviation(k, 1, narx_.gate().gap(k));
  const Vector& means = narx_.step(sample);
  for (Index k = 0; k < size(); ++k) made[k].mean = made[k].kernel = means[k];
}

SPEEDKAF_INLINE std::vector<Outlook> NarxPredictor::forecast(const ConstMatrix& future,
                                                             const Matrix* past) {
  const Matrix paths = narx_.forecast(future, past);
  Index past_gap = 0;  // how many of its last samples lack an output
  while (past != nullptr && past_gap < past->cols() &&
         past->col(past->cols() - 1 - past_gap).head(size()).hasNaN())
    ++past_gap;
  std::vector<Outlook> made(columns_.size());
  for (Index k = 0; k < size(); ++k) {
    const Index gap = past == nullptr ? narx_.gate().gap(k) : past_gap;
    made[k] = {paths.row(k), Vector(future.cols())};
    for (Index t = 0; t < future.cols(); ++t) made[k].deviations[t] = deviation(k, t + 1, gap);
  }
  return made;
}

SPEEDKAF_INLINE Matrix NarxPredictor::simulate(const ConstMatrix& samples, Index given) {
  return narx_.simulate(samples, given);
}

SPEEDKAF_INLINE double NarxPredictor::typical_error(Index output, Index step) const {
  return step == 1 ? narx_.typical_error(output) : tested_error(output, step);
}

SPEEDKAF_INLINE double NarxPredictor::deviation(Index k, Index step, Index gap) {
  step += gap;
  if (step == 1) return narx_.typical_error(k);
  const HeldOutResult& result = results_[k];
  result.scores.spreads(result.first_error, spreads_);
  double spread = result.scores.spread(step, spreads_);
  const Index last = result.scores.steps().last();
  const double doubling = spreads_[spreads_.size() - 1] / spreads_[spreads_.size() - 3];
  // Without inputs, errors that grow this fast are those of chaos, and go on growing at that
  // rate.
  if (step > last && narx_.lags().inputs == 0 && doubling > 3) {
    const double halves = 2 * static_cast<double>(step - last) / static_cast<double>(last);
    spread = std::max(
        spread, std::min(spreads_[spreads_.size() - 1] * std::pow(doubling, halves), kLostSpread));
  }
  const double growth = std::max(narx_.gate().typical_error(k) / result.first_error, 1.0);
  return narx_.scaling().scales()[k] *
         std::min(result.scores.widening() * growth * spread, std::max(spread, kLostSpread));
}

SPEEDKAF_INLINE void NarxPredictor::save(const Writer& out) {
  out.sizes("columns", columns_);
  out.number("thorough", thorough_);
  narx_.save(out);
  for (Index k = 0; k < size(); ++k) {
    const Writer own = out.section("merit" + text(k));
    own.number("reach", results_[k].scores.steps().last());
    results_[k].scores.save(own);
    own.number("first_error", results_[k].first_error);
    own.number("forecasts", results_[k].forecasts);
    own.number("simulation_share", results_[k].simulation_share);
    own.number("handicap", results_[k].handicap);
  }
}

SPEEDKAF_INLINE double NarxPredictor::tested_error(Index k, Index step) const {
  Vector spreads;
  results_[k].scores.spreads(results_[k].first_error, spreads);
  return narx_.scaling().scales()[k] * results_[k].scores.spread(step, spreads);
}

}  // namespace speedkaf::detail
