// Makes candidate laws and trains them, and keeps count of the work.
#pragma once

#include <vector>

#include "../ar/retune.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "regression.hpp"
#include "structures.hpp"
#include "validation.hpp"

namespace speedkaf::detail {

struct NarxCandidate {
  NarxStructure structure;
  KernelDesign design;
  NarxFit fitted;
  NarxValidation::Verdict verdict{kInfinity, kInfinity};
  bool trained = false;  ///< by more than regression

  [[nodiscard]] double score() const { return verdict.score; }
};

/// What one candidate may take.
struct Allowance {
  Index examples;    ///< for regression
  double cost;       ///< of training at one reliance
  Index iterations;  ///< at one reliance; 0 for regression alone
  double
      excess;  ///< a free run's squared error within this factor of the training's ends the climb
};

/// Costs are reckoned from rows and parameters, in about nanoseconds. No result depends on a clock.
class CandidateTrainer {
 public:
  CandidateTrainer(const TrainingSet& data, const NarxValidation& validation);

  [[nodiscard]] double spent() const { return spent_; }

  [[nodiscard]] NarxRegression regression(const NarxStructure& structure, const Segments& segments,
                                          Index examples) const;

  /// Fitted one step ahead, and judged.
  NarxCandidate regressed(NarxRegression& regression, NarxStructure structure,
                          const KernelDesign& design);

  void judge(NarxCandidate& one);

  /// At its present reliance.
  void train(NarxCandidate& one, const Segments& segments, const Allowance& allowance);

  /// Trains at each reliance in turn, so that each run starts from one that stays near the data,
  /// and keeps the best.
  void climb(NarxCandidate& best, const Allowance& allowance);

 private:
  static constexpr Index kMostParameters = 900;
  static constexpr double kDiverged = 25;  // a mean squared error, from which no training returns

  static bool moves_projection(const NarxCandidate& one);

  static Index parameter_count(const NarxCandidate& one);

  /// Of one prediction.
  static double run_cost(const NarxCandidate& one);

  static std::vector<double> feedback_weights(const NarxCandidate& one);

  const TrainingSet* data_;
  const NarxValidation* validation_;
  Segments rare_;
  double spent_ = 0;
};

}  // namespace speedkaf::detail
