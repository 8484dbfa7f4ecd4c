#include "settings_search.hpp"

#include <algorithm>
#include <utility>

#include "../../forecast/limits.hpp"
#include "../../forecast/scaling.hpp"
#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf::detail {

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
      data_(recordings, std::max(kAnalysedRows, 3 * ForecasterSettings::longest(request.seasons)) +
                            request.memory()),
      space_(request, data_, free_run),
      rows_(free_run ? 2 * kSearchedRows : kSearchedRows) {
  if (free_run) {
    aim_ = {400, 0.75, true};
  } else if (request.horizon) {
    aim_ = {std::min(*request.horizon, kSearchedRows / 6), *request.horizon == 1 ? 0 : 0.5};
  }
  // By absolute errors, a forecast of nothing would win.
  if (data_.rests()) aim_.squares = 1;
}

SPEEDKAF_INLINE Plan SettingsSearch::find(const std::optional<Plan>& previous, bool calm) const {
  ArScorer scorer(data_, rows_, space_.memory(), aim_);
  const std::vector<Point> seeds =
      space_.seeds(previous ? std::optional(previous->point) : std::nullopt);
  Plan plan{seeds[0], request_->max_centers.value_or(kFewestCenters)};
  if (scorer.size() < kFewestScored) return plan;
  const Index few = std::min(plan.centers, kFewestCenters);
  const bool forgets = seeds[0][kForgetting] < 1;

  // A model with many centres is misjudged on few, so it goes on from where it is.
  const bool settled = calm && previous && is_large(*previous) && previous->point[kForgetting] == 1;
  if (settled) {
    plan.centers = kMostCenters;
  } else {
    PatternSearch quick = search_on(scorer, few, forgets, kLeastGain);
    plan.point = quick.descend(quick.best(seeds), directions(), previous ? 2 : 3);
    // Noise on y favours a long memory of the inputs, in a valley of its own.
    if (aim_.free_run)
      plan.point = quick.best(
          {plan.point, quick.descend(quick.best(space_.seeds({}, 24)), directions(), 3)});
    plan.centers = budget(plan.point);
  }
  plan = refined(scorer, plan, settled ? kGainToRetrain : kCostlyGain);
  const Point drifting =
      with_forgetting(scorer, plan.point, is_large(plan) ? kManyCenters : few, previous);
  return drifting == plan.point ? plan : refined(scorer, {drifting, budget(drifting)}, kCostlyGain);
}

SPEEDKAF_INLINE bool SettingsSearch::would_repeat(const Plan& plan, const Plan& old,
                                                  const LagSet& layout, const Lags& seasons) const {
  const Lags found = space_.direct() ? space_.direct()->seasons : Lags();
  return plan.centers == kMostCenters && old.centers == kMostCenters && plan.point == old.point &&
         space_.choice(plan.point, 0).layout == layout &&
         std::includes(seasons.begin(), seasons.end(), found.begin(), found.end());
}

SPEEDKAF_INLINE ArPredictor SettingsSearch::build(const Plan& plan) const {
  ArChoice choice = space_.choice(plan.point, plan.centers);
  ArScorer scorer(data_, 2 * rows_, space_.memory(), aim_);
  if (aim_.free_run && scorer.size() >= kFewestScored)
    choice.ensemble.blend = !beats_linear(scorer, choice);
  // Fixed features need a later review to renew them.
  std::optional<Eigenmap> eigenfunctions;
  if (request_->retune && !request_->max_centers && plan.centers == kFewestCenters &&
      scorer.size() >= kRowsToFreeze)
    eigenfunctions = leading_eigenfunctions(scorer, choice);
  const ArSettings stages{space_.direct(),
                          request_->horizon.value_or(0),
                          Bounds::of(*request_),
                          {data_.rests(), data_.extent()}};
  return {choice.layout, Scaling(data_.means(), data_.scales()), choice.ensemble, stages,
          std::move(eigenfunctions)};
}

SPEEDKAF_INLINE double SettingsSearch::score_with(ArScorer& scorer, ArChoice choice,
                                                  Index features) {
  choice.ensemble.max_centers = features;
  return scorer.score(
      choice, choice.ensemble.forgetting < 1 ? ArScorer::Pace::kRows : ArScorer::Pace::kBlocks);
}

SPEEDKAF_INLINE std::vector<PatternSearch::Direction> SettingsSearch::directions() {
  return {{{kNoise, 1}}, {{kLinear, 1}},     {{kWidth, 1}, {kNoise, -1}},
          {{kOrder, 1}}, {{kInputOrder, 1}}, {{kWidth, 1}},
          {{kTaper, 1}}, {{kInputWidth, 1}}, {{kLongLags, 1}},
          {{kNoise, 1}}};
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
  return plan.centers == kMostCenters && !request_->max_centers && !aim_.free_run;
}

SPEEDKAF_INLINE Plan SettingsSearch::refined(ArScorer& scorer, const Plan& plan,
                                             double least_gain) const {
  if (!is_large(plan)) return plan;
  PatternSearch fine = search_on(scorer, kManyCenters, plan.point[kForgetting] < 1, least_gain);
  return {
      fine.descend(plan.point,
                   {{{kOrder, 1}}, {{kTaper, 1}}, {{kWidth, 1}, {kNoise, -1}}, {{kNoise, 1}}}, 1),
      plan.centers};
}

SPEEDKAF_INLINE Point SettingsSearch::with_forgetting(ArScorer& scorer, const Point& point,
                                                      Index centers,
                                                      const std::optional<Plan>& previous) const {
  const std::vector<double>& ladder = space_.ladders()[kForgetting];
  if (ladder.size() == 1) return point;
  PatternSearch exact = search_on(scorer, centers, true, kLeastGain);
  std::vector<Point> starts{point, point, point};
  starts[1][kForgetting] = ladder[1];
  starts[2][kForgetting] = ladder[2];
  starts[2][kNoise] = std::max(point[kNoise], 0.1);
  starts[2][kLinear] = 0.3;
  if (data_.inputs() != 0) {
    // A plant that drifts looks smoother than it is while nothing is forgotten.
    starts.push_back(starts[2]);
    starts[3][kForgetting] = ladder[4];
    starts[3][kWidth] = 0.5;
    starts[3][kTaper] = 1;
  }
  if (previous && previous->point[kForgetting] < 1) starts.push_back(previous->point);
  for (Point& start : starts) start = space_.snapped(start);
  const Point drifting = exact.best(starts);
  if (exact.score(drifting) >
      exact.score(point) - (centers > kFewestCenters ? kLargeGainToForget : kGainToForget))
    return point;
  std::vector<PatternSearch::Direction> all = directions();
  all.insert(all.begin(), {{{kForgetting, 1}}, {{kForgetting, 1}, {kNoise, 1}}});
  return exact.descend(drifting, all, 2);
}

SPEEDKAF_INLINE Index SettingsSearch::budget(const Point& point) const {
  if (request_->max_centers) return *request_->max_centers;
  ArScorer scorer(data_, 2 * rows_, space_.memory(), aim_);
  const ArChoice choice = space_.choice(point, 0);
  Index centers = kFewestCenters;
  for (; centers < kMostCenters; centers *= 2) {
    const double whole = score_with(scorer, choice, centers);
    if (whole > score_with(scorer, choice, centers / 2) - kGainPerDoubling) break;
  }
  return centers;
}

SPEEDKAF_INLINE bool SettingsSearch::beats_linear(ArScorer& scorer, ArChoice choice) {
  const double whole =
      score_with(scorer, choice, std::min(choice.ensemble.max_centers, kFewestCenters));
  choice.ensemble.noise = 1e-2;  // as the linear filter has it
  choice.ensemble.linear = choice.ensemble.forgetting = 1;
  return whole < score_with(scorer, choice, 0) - 0.1;
}

SPEEDKAF_INLINE std::optional<Eigenmap> SettingsSearch::leading_eigenfunctions(
    ArScorer& scorer, const ArChoice& choice) {
  const double whole = score_with(scorer, choice, kFewestCenters);
  const Matrix rows = scorer.learned_rows();
  if (rows.cols() < kRowsToFreeze) return {};
  scorer.turn_to_eigenfunctions();
  for (Index count = kFewestCenters / 8; count < kFewestCenters; count *= 2) {
    if (score_with(scorer, choice, count) > whole + kLeastGain) continue;
    Eigenmap map(Kernel::gaussian(choice.ensemble.sigma), {{0, 1e-6, kFewestCenters}, count});
    map.fit(rows);
    return map;
  }
  return {};
}

}  // namespace speedkaf::detail
