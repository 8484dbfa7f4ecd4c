// Chooses the settings that the user left open, and trains a model with them.
#pragma once

#include <optional>
#include <vector>

#include "../../forecast/ar/ar_predictor.hpp"
#include "../../forecast/lags.hpp"
#include "../training_set.hpp"
#include "pattern_search.hpp"
#include "scorer.hpp"
#include "search_space.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// What a search chose, and so what the next one starts from.
struct Plan {
  Point point{};
  Index centers = 0;

  void save(const Writer& out) const;

  static Plan load(const Reader& in);
};

class SettingsSearch {
 public:
  /// With `free_run`, the settings are for simulating a plant as well as for one step.
  SettingsSearch(const ForecasterSettings& request, const Recordings& recordings, bool free_run);

  /// `calm` says that the model of the `previous` plan is doing as well as it used to.
  [[nodiscard]] Plan find(const std::optional<Plan>& previous, bool calm = false) const;

  /// Whether training a large model would bring nothing that the one in use does not have.
  [[nodiscard]] bool would_repeat(const Plan& plan, const Plan& old, const LagSet& layout,
                                  const Lags& seasons) const;

  /// An untrained model.
  [[nodiscard]] ArPredictor build(const Plan& plan) const;

 private:
  static constexpr Index kAnalysedRows = 10000, kSearchedRows = 2500, kFewestScored = 12;

  // What a move must gain, in the log of the mean squared error.
  static constexpr double kLeastGain = 0.003, kCostlyGain = 0.03, kGainToRetrain = 0.1;
  static constexpr double kGainPerDoubling = 0.05;
  // Forgetting also makes up for too few centres, so a large model asks more of it.
  static constexpr double kGainToForget = 0.01, kLargeGainToForget = 0.15;
  static constexpr Index kFewestCenters = 64, kManyCenters = 128, kMostCenters = 256;
  static constexpr Index kRowsToFreeze = 1000;  // with fewer, later rows will find new ground

  static double score_with(ArScorer& scorer, ArChoice choice, Index features);

  /// Those that keep the features come first. A wider kernel is flatter, and pairs with less noise.
  static std::vector<PatternSearch::Direction> directions();

  PatternSearch search_on(ArScorer& scorer, Index centers, bool forgets, double least_gain) const;

  [[nodiscard]] bool is_large(const Plan& plan) const;

  /// More centres can afford more lags and finer widths. A move must pay well, as tries are costly.
  Plan refined(ArScorer& scorer, const Plan& plan, double least_gain) const;

  /// Forgetting lets the weights wander by as much as the noise allows, so the two go together.
  Point with_forgetting(ArScorer& scorer, const Point& point, Index centers,
                        const std::optional<Plan>& previous) const;

  /// One doubling past the last budget that paid on the past, since more rows will need more.
  [[nodiscard]] Index budget(const Point& point) const;

  /// The blend goes by one-step errors, so it could drop a kernel filter that simulates better.
  static bool beats_linear(ArScorer& scorer, ArChoice choice);

  /// The fewest that do as well as all of the centres, if that is no more than half as many.
  static std::optional<Eigenmap> leading_eigenfunctions(ArScorer& scorer, const ArChoice& choice);

  const ForecasterSettings* request_;
  TrainingSet data_;
  SearchSpace space_;
  Index rows_;
  Aim aim_;
};

}  // namespace speedkaf::detail
