// The search for the structure and the kernel of a NARX model.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "../../forecast/narx/online_narx.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "candidate_trainer.hpp"
#include "grids.hpp"
#include "regression.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

/// Narrows many candidates down to one, and gives the survivors of each phase more work, in the
/// manner of successive halving:
///
///  1. `linear_models` fits a linear model for every structure.
///  2. `shortlist` gives the structures a small kernel, and keeps the best few.
///  3. `try_final_designs` gives those a range of kernels, and keeps the best few models.
///  4. These finalists are trained in full, and the best one wins, unless a long linear model or an
///     interpolant beats it.
///
/// NarxValidation scores them all. The grids and the budgets are in grids.hpp.
class NarxSearch {
 public:
  /// `budget_share` scales the work: 1 for a full search, and less if several share the time. With
  /// 0 it is the quick search, which only regresses. The data and the validation must outlive it.
  NarxSearch(const TrainingSet& data, const NarxValidation& validation, Index most_centers,
             double budget_share, Progress progress);

  /// By how much a candidate would win the contest with its rivals, in the log of the error. It is
  /// negative for one that would lose.
  using Lead = std::function<double(const NarxCandidate&)>;

  /// The best candidate on the held-out rows. There is none if the search gives up: when, after
  /// phase 2 or a round of phase 3, its best candidate is far behind, or is behind and no better
  /// than before.
  std::optional<NarxCandidate> search(const std::vector<NarxStructure>& structures,
                                      const Lead& lead);

  /// The candidate fitted again to `all` rows, the held-out ones too. If that makes its score
  /// clearly worse, it is returned as it was.
  NarxCandidate refit(const NarxCandidate& best, const Segments& all);

  /// Makes a candidate ready to run online, with the posterior covariance that these segments give
  /// its weights.
  [[nodiscard]] OnlineNarx online(const NarxCandidate& chosen, const Segments& segments) const;

 private:
  using Pool = std::vector<NarxCandidate>;

  /// How the best candidate so far stands against the rivals.
  struct Race {
    const Lead* measure;
    const NarxCandidate* long_row;  // the long linear model or the interpolant, or null
    double score = kInfinity, lead = -kInfinity;

    /// Notes the best of the `pool`, and returns whether to give up.
    bool lost(const Pool& pool);
  };

  /// Keeps the `count` best, sorted with the best first. Ties keep their order.
  static void keep_best(Pool& pool, std::size_t count);

  /// Whether the work so far is below a deadline of grids.hpp. It also reports the progress.
  [[nodiscard]] bool before_deadline(double deadline) const;

  void report_progress() const;

  [[nodiscard]] bool full_search() const { return budget_share_ > 0; }

  /// This search's share of a budget of grids.hpp.
  [[nodiscard]] TrainingBudget share_of(TrainingBudget budget) const;

  /// Fits each design to one structure, until the deadline. The first is always fitted.
  Pool try_designs(const NarxStructure& structure, const std::vector<KernelDesign>& designs,
                   const TrainingBudget& budget, double deadline);

  /// A linear candidate for each structure, with the best first.
  Pool linear_models(const std::vector<NarxStructure>& structures);

  /// Gives the structures a small kernel, in the order of the pool, and keeps the best few.
  void shortlist(Pool& pool);

  /// The best linear model with a long row, if that beats the `simple` one.
  [[nodiscard]] std::optional<NarxCandidate> best_long_linear(
      const std::vector<NarxStructure>& structures, const NarxCandidate& simple) const;

  /// The best interpolant, if the `smooth` candidates show little enough noise to try them.
  std::optional<NarxCandidate> best_interpolant(const std::vector<NarxStructure>& structures,
                                                const Pool& smooth);

  /// The work may run out, so each structure begins with the designs that did best for the last.
  /// It returns false if the race is lost.
  bool try_final_designs(Pool& pool, Race& race);

  const TrainingSet* data_;
  const NarxValidation* validation_;
  CandidateTrainer trainer_;
  Index most_centers_;
  double budget_share_;
  Progress progress_;
};

}  // namespace speedkaf::detail
