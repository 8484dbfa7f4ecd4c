// Chooses the settings of an ArPredictor that the user left open.
#pragma once

#include <optional>

#include "../../forecast/ar/ar_predictor.hpp"
#include "../../forecast/lags.hpp"
#include "../training_set.hpp"
#include "pattern_search.hpp"
#include "scorer.hpp"
#include "search_space.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The result of a search, from which the next one starts.
struct Plan {
  Point point{};
  Index centers = 0;  ///< the budget

  void save(const Writer& out) const;
  static Plan load(const Reader& in);
};

/// A PatternSearch over a SearchSpace, with the scores of an ArScorer. It goes in stages, so that
/// most scores are of the cheap kind, with few centres and no forgetting:
///
///  1. Descend from the best of the seeds, with few centres.
///  2. Choose the budget of centres.
///  3. If that is the largest, descend again with more centres.
///  4. Try forgetting. If it pays, descend with it, and repeat 2 and 3.
///
/// grids.hpp has the values that it tries, and the gains that it asks for.
class SettingsSearch {
 public:
  /// `request` must outlive it. With `free_run`, the settings are for simulating a plant as well as
  /// for one step.
  SettingsSearch(const ForecasterSettings& request, const Recordings& recordings, bool free_run);

  [[nodiscard]] const TrainingSet& data() const { return data_; }

  /// `calm` says that the model of the `previous` plan is doing as well as it used to.
  [[nodiscard]] Plan find(const std::optional<Plan>& previous, bool calm = false) const;

  /// Whether `plan` gives the same large model as the one in use, which has the plan `old`, the
  /// lags `layout` and the `seasons`. Training it again would then take long and bring nothing.
  [[nodiscard]] bool would_repeat(const Plan& plan, const Plan& old, const LagSet& layout,
                                  const Lags& seasons) const;

  /// An untrained predictor with the settings of the plan, on a learned basis if that is as good.
  /// That gets less work if the predictor is to replace one whose map grows.
  [[nodiscard]] ArPredictor build(const Plan& plan, bool replaces_growing = false) const;

 private:
  /// A search whose scores are those of models with so many `centers`.
  PatternSearch search_on(ArScorer& scorer, Index centers, bool forgets, double least_gain) const;

  /// Stage 2. The budget doubles for as long as its last doubling paid. So it ends one doubling
  /// past what these rows need, which leaves room for the rows to come. If no doubling paid, it is
  /// halved for as long as a quarter of the centres score as well as all.
  [[nodiscard]] Index budget(const Point& point) const;

  /// Whether stage 3 applies.
  [[nodiscard]] bool is_large(const Plan& plan) const;

  /// Stage 3. Any other plan is returned as it is.
  Plan refined(ArScorer& scorer, const Plan& plan, double least_gain) const;

  /// Stage 4. It returns `point` if forgetting does not pay.
  Point with_forgetting(ArScorer& scorer, const Point& point, Index centers,
                        const std::optional<Plan>& previous) const;

  const ForecasterSettings* request_;
  TrainingSet data_;
  SearchSpace space_;
  Index rows_;  // on which points are scored
  Aim aim_;
};

}  // namespace speedkaf::detail
