#include "settings_search.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "../../forecast/limits.hpp"
#include "grids.hpp"
#include "learned_basis.hpp"
#include "speedkaf/features/eigenmap.hpp"

namespace speedkaf::detail {

namespace {

/// With a prior of 1, this gives the ridge penalty of an Ensemble's linear filter: 1/delta of RLS.
constexpr double kLinearRivalNoise = 1e-2;

/// Whether the kernel filter scores clearly better than a linear filter on the same lags.
bool beats_linear(ArScorer& scorer, ArChoice choice) {
  const double with_kernel =
      scorer.score_with(choice, std::min(choice.ensemble.max_centers, ar_grids::kFewestCenters))
          .value;
  choice.ensemble.noise = kLinearRivalNoise;
  choice.ensemble.linear = choice.ensemble.forgetting = 1;
  return with_kernel < scorer.score_with(choice, 0).value - ar_grids::kGainOverLinear;
}

/// Whether a few events carry the error. A large model is judged on fewer centres, as in the
/// search.
bool has_rare_events(ArScorer& scorer, const ArChoice& choice) {
  const Index centers = std::min(choice.ensemble.max_centers, ar_grids::kManyCenters);
  return scorer.score_with(choice, centers).standard_error() > ar_grids::kRareEventsStandardError;
}

}  // namespace

SPEEDKAF_INLINE void Plan::save(const Writer& out) const {
  out.matrix("point", Eigen::Map<const Vector>(point.data(), kAxes));
  out.number("centers", centers);
}

SPEEDKAF_INLINE Plan Plan::load(const Reader& in) {
  Plan plan{{}, in.size("centers")};
  Eigen::Map<Vector>(plan.point.data(), kAxes) = in.vector("point", kAxes);
  return plan;
}

SPEEDKAF_INLINE SettingsSearch::SettingsSearch(const ForecasterSettings& request,
                                               const Recordings& recordings, bool free_run)
    : request_(&request),
      data_(recordings,
            std::max(ar_grids::kAnalysedRows,
                     ar_grids::kAnalysedCycles * ForecasterSettings::longest(request.seasons)) +
                request.memory()),
      space_(request, data_, free_run),
      rows_(free_run ? 2 * ar_grids::kSearchedRows : ar_grids::kSearchedRows) {
  if (free_run) {
    aim_.horizon = ar_grids::kFreeRunHorizon;
    aim_.weight = ar_grids::kFreeRunWeight;
    aim_.free_run = true;
  } else if (request.horizon) {
    aim_.horizon = std::min(*request.horizon, ar_grids::kLongestScoredHorizon);
    aim_.weight = *request.horizon == 1 ? 0 : ar_grids::kGivenHorizonWeight;
  }
  // Absolute errors favour the median, which for rare events is a forecast that none will come.
  if (data_.rests()) aim_.squares = 1;
}

SPEEDKAF_INLINE Plan SettingsSearch::find(const std::optional<Plan>& previous, bool calm) const {
  ArScorer scorer(data_, rows_, space_.memory(), aim_);
  const std::vector<Point> seeds =
      space_.seeds(previous ? std::optional(previous->point) : std::nullopt);
  Plan plan{seeds[0], request_->max_centers.value_or(ar_grids::kFewestCenters)};
  if (scorer.size() < ar_grids::kFewestScored) return plan;
  const Index few = std::min(plan.centers, ar_grids::kFewestCenters);
  const bool forgets = seeds[0][kForgetting] < 1;

  // A large model is misjudged on few centres. So if it is doing well, it skips stages 1 and 2.
  const bool settled = calm && previous && is_large(*previous) && previous->point[kForgetting] == 1;
  if (settled) {
    plan.centers = ar_grids::kMostCenters;
  } else {
    PatternSearch quick = search_on(scorer, few, forgets, ar_grids::kLeastGain);
    plan.point =
        quick.descend(quick.best(seeds), ar_grids::all_directions(),
                      previous ? ar_grids::kSweepsFromResult : ar_grids::kSweepsFromScratch);
    if (aim_.free_run) {
      const Point start = quick.best(space_.seeds({}, ar_grids::kLongInputOrder));
      plan.point = quick.best({plan.point, quick.descend(start, ar_grids::all_directions(),
                                                         ar_grids::kSweepsFromScratch)});
    }
    plan.centers = budget(plan.point);
  }
  plan = refined(scorer, plan, settled ? ar_grids::kGainToRetrain : ar_grids::kCostlyGain);
  const Point drifting =
      with_forgetting(scorer, plan.point, is_large(plan) ? ar_grids::kManyCenters : few, previous);
  return drifting == plan.point
             ? plan
             : refined(scorer, {drifting, budget(drifting)}, ar_grids::kCostlyGain);
}

SPEEDKAF_INLINE bool SettingsSearch::would_repeat(const Plan& plan, const Plan& old,
                                                  const LagSet& layout, const Lags& seasons) const {
  const Lags found = space_.direct() ? space_.direct()->seasons : Lags();
  return plan.centers == ar_grids::kMostCenters && old.centers == ar_grids::kMostCenters &&
         plan.point == old.point && space_.choice(plan.point, 0).layout == layout &&
         std::includes(seasons.begin(), seasons.end(), found.begin(), found.end());
}

SPEEDKAF_INLINE ArPredictor SettingsSearch::build(const Plan& plan, bool replaces_growing) const {
  ArChoice choice = space_.choice(plan.point, plan.centers);
  ArScorer scorer(data_, 2 * rows_, space_.memory(), aim_);
  // The blend goes by one-step errors, so it could drop a kernel filter that simulates better.
  if (aim_.free_run && scorer.size() >= ar_grids::kFewestScored)
    choice.ensemble.blend = !beats_linear(scorer, choice);
  // A fixed basis cannot follow the data, so it needs later reviews to renew it. A simulation has
  // none, and its inputs may go where a few learned centres do not reach.
  std::optional<Eigenmap> eigenfunctions;
  if (!aim_.free_run && request_->retune && !request_->max_centers &&
      data_.size() >= ar_grids::kRowsToFreeze) {
    ArScorer latest(data_, 2 * rows_, space_.memory(), aim_, /*latest_fifth=*/true);
    if (latest.size() >= ar_grids::kFewestScored && !has_rare_events(scorer, choice))
      eigenfunctions = learn_basis(*request_, latest, choice, replaces_growing);
  }
  ArSettings stages{space_.direct(), request_->horizon.value_or(0), Bounds::of(*request_),
                    request_->past_inputs, data_.spike_period() != 0 && !request_->seasons};
  stages.bounds.note_rebounds(data_.samples({0, data_.size()}).row(0).transpose());
  return {choice.layout, data_.guards(), choice.ensemble, stages, std::move(eigenfunctions)};
}

SPEEDKAF_INLINE PatternSearch SettingsSearch::search_on(ArScorer& scorer, Index centers,
                                                        bool forgets, double least_gain) const {
  const ArScorer::Pace pace = forgets ? ArScorer::Pace::kRows : ArScorer::Pace::kBlocks;
  const auto score = [this, &scorer, centers, pace](const Point& point, double bar) {
    return scorer.score(space_.choice(point, centers), pace, bar);
  };
  return {space_.ladders(), score, least_gain};
}

SPEEDKAF_INLINE bool SettingsSearch::is_large(const Plan& plan) const {
  return plan.centers == ar_grids::kMostCenters && !request_->max_centers && !aim_.free_run;
}

SPEEDKAF_INLINE Plan SettingsSearch::refined(ArScorer& scorer, const Plan& plan,
                                             double least_gain) const {
  if (!is_large(plan)) return plan;
  PatternSearch fine =
      search_on(scorer, ar_grids::kManyCenters, plan.point[kForgetting] < 1, least_gain);
  return {
      fine.descend(plan.point, ar_grids::large_model_directions(), ar_grids::kSweepsOfLargeModel),
      plan.centers};
}

SPEEDKAF_INLINE Point SettingsSearch::with_forgetting(ArScorer& scorer, const Point& point,
                                                      Index centers,
                                                      const std::optional<Plan>& previous) const {
  if (space_.ladders()[kForgetting].size() == 1) return point;
  PatternSearch by_rows = search_on(scorer, centers, true, ar_grids::kLeastGain);
  const Point noisy = changed(point, {{kForgetting, ar_grids::kMediumForgetting},
                                      {kNoise, std::max(point[kNoise], ar_grids::kDriftNoise)},
                                      {kLinear, ar_grids::kOrdinaryLinearPrior}});
  std::vector<Point> starts{point, changed(point, {{kForgetting, ar_grids::kSlowForgetting}}),
                            noisy};
  if (data_.inputs() != 0) {
    starts.push_back(changed(
        noisy,
        {{kForgetting, ar_grids::kPlantForgetting}, {kWidth, ar_grids::kPlantWidth}, {kTaper, 1}}));
  }
  if (previous && previous->point[kForgetting] < 1) starts.push_back(previous->point);
  for (Point& start : starts) start = space_.snapped(start);
  const Point drifting = by_rows.best(starts);
  const double least_gain =
      centers > ar_grids::kFewestCenters ? ar_grids::kLargeGainToForget : ar_grids::kGainToForget;
  if (!by_rows.improves(drifting, point, least_gain)) return point;
  return by_rows.descend(drifting, ar_grids::forgetting_directions(), ar_grids::kSweepsFromResult);
}

SPEEDKAF_INLINE Index SettingsSearch::budget(const Point& point) const {
  if (request_->max_centers) return *request_->max_centers;
  ArScorer scorer(data_, 2 * rows_, space_.memory(), aim_);
  const ArChoice choice = space_.choice(point, 0);
  Index centers = ar_grids::kFewestCenters;
  for (; centers < ar_grids::kMostCenters; centers *= 2) {
    const double with_all = scorer.score_with(choice, centers).value;
    if (with_all > scorer.score_with(choice, centers / 2).value - ar_grids::kGainPerDoubling) break;
  }
  // Only a review can enlarge a kernel again, and inputs may lead somewhere new before one comes.
  if (centers > ar_grids::kFewestCenters || !request_->retune || data_.inputs() != 0)
    return centers;
  const double with_all = scorer.score_with(choice, centers).value;
  while (centers > ar_grids::kShrunkCenters &&
         scorer.score_with(choice, centers / 4).value <= with_all + ar_grids::kLeastGain)
    centers /= 2;
  return centers;
}

}  // namespace speedkaf::detail
