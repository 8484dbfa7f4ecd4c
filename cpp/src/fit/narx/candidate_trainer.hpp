// Fits, trains and scores the candidates of the NARX search, and counts the work.
#pragma once

#include "../segments.hpp"
#include "../training_set.hpp"
#include "grids.hpp"
#include "regression.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

/// A NARX model, with the choices that made it and its score on the held-out rows.
struct NarxCandidate {
  NarxStructure structure;
  KernelDesign design;
  NarxFit fitted;
  NarxValidation::Verdict verdict{kInfinity, kInfinity};
  bool trained = false;  ///< by NarxTraining, after its regression

  /// The one-step errors of an interpolant on the held-out rows. It has none on its own rows.
  // NOLINTNEXTLINE(readability-redundant-member-init): a braced list may then leave it out
  Matrix held_residuals{};

  [[nodiscard]] bool interpolates() const { return design.kind == KernelDesign::kInterpolant; }
  [[nodiscard]] double score() const { return verdict.score; }
};

/// Takes candidates through NarxRegression, NarxTraining and NarxValidation, and adds up what that
/// costs by the cost model of grids.hpp. The data and the validation must outlive it.
class CandidateTrainer {
 public:
  CandidateTrainer(const TrainingSet& data, const NarxValidation& validation);

  /// The cost so far, in about nanoseconds.
  [[nodiscard]] double spent() const { return spent_; }

  /// Sets up a regression on about `examples` rows of the segments, and on the rare ones.
  [[nodiscard]] NarxRegression regression(const NarxStructure& structure, const Segments& segments,
                                          Index examples) const;

  /// A new candidate, fitted by regression with a feedback weight of 0, and judged.
  NarxCandidate fit_one_step(NarxRegression& regression, NarxStructure structure,
                             const KernelDesign& design);

  /// From now on, a free run counts as at least `factor` times this candidate's independent errors.
  /// A better model may leave a smoother error, and must not pay a higher penalty for that.
  void count_errors_as(const NarxCandidate& simple, double factor = 1) {
    least_independent_ = simple.verdict.independent * factor;
  }

  /// Sets the candidate's verdict.
  void judge(NarxCandidate& candidate);

  /// Trains at the candidate's present feedback weight, on as many rows as the budget pays for, and
  /// judges the result.
  void train(NarxCandidate& candidate, const Segments& segments, const TrainingBudget& budget);

  /// Trains at rising feedback weights, each time from the last result, and leaves in `best` the
  /// model with the best score. This is a continuation method: the error of a free run has many
  /// local minima, so it is approached from the one-step error, which has few.
  void train_towards_free_run(NarxCandidate& best, const TrainingBudget& budget);

 private:
  const TrainingSet* data_;
  const NarxValidation* validation_;
  Segments rare_;  // see rare_segments
  double spent_ = 0, least_independent_ = 0;
};

}  // namespace speedkaf::detail
