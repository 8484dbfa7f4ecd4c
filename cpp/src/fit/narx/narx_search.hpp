// Finds the law of a record: a quick look at many, and more training for the few that run best.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "../../forecast/narx/online_narx.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "candidate_trainer.hpp"
#include "regression.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

class NarxSearch {
 public:
  /// `effort` is 1 for the whole search, and 0 for one
  /// that only regresses, beside a stream.
  NarxSearch(const TrainingSet& data, const NarxValidation& validation, Index most_centers,
             double effort, Progress progress);

  /// The best on the held rows. Nothing, if a first look leaves its error far above `bar`.
  std::optional<NarxCandidate> search(const std::vector<NarxStructure>& structures, double bar);

  /// Trained on `all` rows, the held ones too, unless its runs are then worse.
  NarxCandidate completed(const NarxCandidate& best, const Segments& all);

  /// Ready to run online, as sure of its weights as these rows make it.
  [[nodiscard]] OnlineNarx online(const NarxCandidate& chosen, const Segments& segments) const;

 private:
  using Pool = std::vector<NarxCandidate>;

  static constexpr Index kMostExamples = 20000;
  // In the log of the mean squared error.
  static constexpr double kHopeless = 3, kNonlinear = 0.1, kLuck = 0.3;
  // The cost by which each phase is to have ended.
  static constexpr double kFirstLooked = 5e9, kCloserLooked = 12e9, kTrained = 17e9,
                          kCompleted = 22e9;
  static constexpr double kRoughly = 25;  // the excess that will do for a look

  /// The best first.
  static void keep_best(Pool& pool, std::size_t count);

  /// Reports the progress, and says whether a phase has any of its allowance left.
  bool affordable(double end);

  [[nodiscard]] Allowance allowance(Index examples, double cost, Index iterations,
                                    double excess) const {
    return {examples, effort_ * cost, effort_ > 0 ? iterations : 0, excess};
  }

  /// Each of the designs on one structure, while the phase that has this `end` lasts.
  Pool tries(const NarxStructure& structure, const std::vector<KernelDesign>& designs,
             const Allowance& allowance, double end);

  Pool linear_models(const std::vector<NarxStructure>& structures);

  /// Gives the structures a small kernel, in the order of their linear laws, and keeps the best
  /// few.
  void first_look(Pool& pool);

  /// The allowance may run out, so each structure begins with the designs that served the last.
  void closer_look(Pool& pool);

  const TrainingSet* data_;
  const NarxValidation* validation_;
  CandidateTrainer trainer_;
  Index most_centers_;
  double effort_;
  Progress progress_;
};

}  // namespace speedkaf::detail
