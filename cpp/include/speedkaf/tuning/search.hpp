// Chooses the settings that the user left open, and trains a model with them.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "speedkaf/forecast/chain.hpp"
#include "speedkaf/tuning/trial.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// What a search chose, and so what the next one starts from.
struct Plan {
  Point point{};
  Index centers = 0;

  void save(const Writer& out) const {
    out.matrix("point", Eigen::Map<const Vector>(point.data(), kAxes));
    out.number("centers", centers);
  }

  static Plan load(const Reader& in) {
    Plan plan{{}, in.size("centers")};
    Eigen::Map<Vector>(plan.point.data(), kAxes) = in.vector("point", kAxes);
    return plan;
  }
};

class Search {
 public:
  /// With `free_run`, the settings are for simulating a plant as well as for one step.
  Search(const ForecasterSettings& request, const Recordings& recordings, bool free_run)
      : request_(&request),
        past_(recordings,
              std::max(kAnalysedRows, 3 * ForecasterSettings::longest(request.seasons)) +
                  request.memory()),
        space_(request, past_, free_run),
        rows_(free_run ? 2 * kSearchedRows : kSearchedRows) {
    if (free_run) {
      aim_ = {400, 0.75, true};
    } else if (request.horizon) {
      aim_ = {std::min(*request.horizon, kSearchedRows / 6), *request.horizon == 1 ? 0 : 0.5};
    }
    // By absolute errors, a forecast of nothing would win.
    if (past_.rests()) aim_.squares = 1;
  }

  /// `calm` says that the model of the `previous` plan is doing as well as it used to.
  [[nodiscard]] Plan find(const std::optional<Plan>& previous, bool calm = false) const {
    Trial trial(past_, rows_, space_.memory(), aim_);
    const std::vector<Point> seeds =
        space_.seeds(previous ? std::optional(previous->point) : std::nullopt);
    Plan plan{seeds[0], request_->max_centers.value_or(kFewestCenters)};
    if (trial.size() < kFewestScored) return plan;
    const Index few = std::min(plan.centers, kFewestCenters);
    const bool forgets = seeds[0][kForgetting] < 1;

    // A model with many centres is misjudged on few, so it goes on from where it is.
    const bool settled =
        calm && previous && is_large(*previous) && previous->point[kForgetting] == 1;
    if (settled) {
      plan.centers = kMostCenters;
    } else {
      PatternSearch quick = search_on(trial, few, forgets, kLeastGain);
      plan.point = quick.descend(quick.best(seeds), directions(), previous ? 2 : 3);
      // Noise on y favours a long memory of the inputs, in a valley of its own.
      if (aim_.free_run)
        plan.point = quick.best(
            {plan.point, quick.descend(quick.best(space_.seeds({}, 24)), directions(), 3)});
      plan.centers = budget(plan.point);
    }
    plan = refined(trial, plan, settled ? kGainToRetrain : kCostlyGain);
    const Point drifting =
        with_forgetting(trial, plan.point, is_large(plan) ? kManyCenters : few, previous);
    return drifting == plan.point ? plan
                                  : refined(trial, {drifting, budget(drifting)}, kCostlyGain);
  }

  /// Whether training a large model would bring nothing that the one in use does not have.
  [[nodiscard]] bool would_repeat(const Plan& plan, const Plan& old, const Layout& layout,
                                  const Lags& seasons) const {
    const Lags found = space_.direct() ? space_.direct()->seasons : Lags();
    return plan.centers == kMostCenters && old.centers == kMostCenters && plan.point == old.point &&
           space_.choice(plan.point, 0).layout == layout &&
           std::includes(seasons.begin(), seasons.end(), found.begin(), found.end());
  }

  /// An untrained model.
  [[nodiscard]] Chain build(const Plan& plan) const {
    Choice choice = space_.choice(plan.point, plan.centers);
    Trial trial(past_, 2 * rows_, space_.memory(), aim_);
    if (aim_.free_run && trial.size() >= kFewestScored)
      choice.ensemble.blend = !beats_linear(trial, choice);
    // Fixed features need a later review to renew them.
    std::optional<Eigenmap> eigenfunctions;
    if (request_->retune && !request_->max_centers && plan.centers == kFewestCenters &&
        trial.size() >= kRowsToFreeze)
      eigenfunctions = leading_eigenfunctions(trial, choice);
    const ChainSettings chain{space_.direct(),
                              request_->horizon.value_or(0),
                              request_->first_bounds(),
                              {past_.rests(), past_.extent()}};
    return {choice.layout.lags,       choice.layout.input_lags, past_.means(),
            past_.scales(),           choice.ensemble,          chain,
            std::move(eigenfunctions)};
  }

 private:
  static constexpr Index kAnalysedRows = 10000, kSearchedRows = 2500, kFewestScored = 12;

  // What a move must gain, in the log of the mean squared error.
  static constexpr double kLeastGain = 0.003, kCostlyGain = 0.03, kGainToRetrain = 0.1;
  static constexpr double kGainPerDoubling = 0.05;
  // Forgetting also makes up for too few centres, so a large model asks more of it.
  static constexpr double kGainToForget = 0.01, kLargeGainToForget = 0.15;
  static constexpr Index kFewestCenters = 64, kManyCenters = 128, kMostCenters = 256;
  static constexpr Index kRowsToFreeze = 1000;  // with fewer, later rows will find new ground

  static double score_with(Trial& trial, Choice choice, Index features) {
    choice.ensemble.max_centers = features;
    return trial.score(choice,
                       choice.ensemble.forgetting < 1 ? Trial::Pace::kRows : Trial::Pace::kBlocks);
  }

  /// Those that keep the features come first. A wider kernel is flatter, and pairs with less noise.
  static std::vector<PatternSearch::Direction> directions() {
    return {{{kNoise, 1}}, {{kLinear, 1}},       {{kWidth, 1}, {kNoise, -1}},
            {{kOrder, 1}}, {{kInputOrder, 1}},   {{kWidth, 1}},
            {{kTaper, 1}}, {{kInputStretch, 1}}, {{kLongLags, 1}},
            {{kNoise, 1}}};
  }

  PatternSearch search_on(Trial& trial, Index centers, bool forgets, double least_gain) const {
    const Trial::Pace pace = forgets ? Trial::Pace::kRows : Trial::Pace::kBlocks;
    const auto score = [this, &trial, centers, pace](const Point& point, double bar) {
      return trial.score(space_.choice(point, centers), pace, bar);
    };
    return {space_.ladders(), score, least_gain};
  }

  [[nodiscard]] bool is_large(const Plan& plan) const {
    return plan.centers == kMostCenters && !request_->max_centers && !aim_.free_run;
  }

  /// More centres can afford more lags and finer widths. A move must pay well, as tries are costly.
  Plan refined(Trial& trial, const Plan& plan, double least_gain) const {
    if (!is_large(plan)) return plan;
    PatternSearch fine = search_on(trial, kManyCenters, plan.point[kForgetting] < 1, least_gain);
    return {
        fine.descend(plan.point,
                     {{{kOrder, 1}}, {{kTaper, 1}}, {{kWidth, 1}, {kNoise, -1}}, {{kNoise, 1}}}, 1),
        plan.centers};
  }

  /// Forgetting lets the weights wander by as much as the noise allows, so the two go together.
  Point with_forgetting(Trial& trial, const Point& point, Index centers,
                        const std::optional<Plan>& previous) const {
    const std::vector<double>& ladder = space_.ladders()[kForgetting];
    if (ladder.size() == 1) return point;
    PatternSearch exact = search_on(trial, centers, true, kLeastGain);
    std::vector<Point> starts{point, point, point};
    starts[1][kForgetting] = ladder[1];
    starts[2][kForgetting] = ladder[2];
    starts[2][kNoise] = std::max(point[kNoise], 0.1);
    starts[2][kLinear] = 0.3;
    if (past_.inputs() != 0) {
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

  /// One doubling past the last budget that paid on the past, since more rows will need more.
  [[nodiscard]] Index budget(const Point& point) const {
    if (request_->max_centers) return *request_->max_centers;
    Trial trial(past_, 2 * rows_, space_.memory(), aim_);
    const Choice choice = space_.choice(point, 0);
    Index centers = kFewestCenters;
    for (; centers < kMostCenters; centers *= 2) {
      const double whole = score_with(trial, choice, centers);
      if (whole > score_with(trial, choice, centers / 2) - kGainPerDoubling) break;
    }
    return centers;
  }

  /// The blend goes by one-step errors, so it could drop a kernel filter that simulates better.
  static bool beats_linear(Trial& trial, Choice choice) {
    const double whole =
        score_with(trial, choice, std::min(choice.ensemble.max_centers, kFewestCenters));
    choice.ensemble.noise = 1e-2;  // as the linear filter has it
    choice.ensemble.linear = choice.ensemble.forgetting = 1;
    return whole < score_with(trial, choice, 0) - 0.1;
  }

  /// The fewest that do as well as all of the centres, if that is no more than half as many.
  static std::optional<Eigenmap> leading_eigenfunctions(Trial& trial, const Choice& choice) {
    const double whole = score_with(trial, choice, kFewestCenters);
    const Matrix rows = trial.learned_rows();
    if (rows.cols() < kRowsToFreeze) return {};
    trial.turn_to_eigenfunctions();
    for (Index count = kFewestCenters / 8; count < kFewestCenters; count *= 2) {
      if (score_with(trial, choice, count) > whole + kLeastGain) continue;
      Eigenmap map(Kernel::gaussian(choice.ensemble.sigma), {{0, 1e-6, kFewestCenters}, count});
      map.fit(rows);
      return map;
    }
    return {};
  }

  const ForecasterSettings* request_;
  Past past_;
  Space space_;
  Index rows_;
  Aim aim_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
