#include "candidate_trainer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "examples.hpp"
#include "training.hpp"

namespace speedkaf::detail {

namespace {

// An iteration costs the square of the parameters for each row, and their cube to solve. Larger
// models than this keep the weights of their regression.
constexpr Index kMostTrainedParameters = 900;

// A plain kernel projects on every direction, so its projection is trained only while it has few
// entries: up to about six directions.
constexpr Index kMostPlainProjectionEntries = 40;

// Training uses at least so many rows, whatever the budget. Each of the four windows that `sampled`
// takes is then over four times the longest lag, which it loses at its start.
constexpr Index kFewestTrainingRows = 1000, kTrainingRowsPerLag = 16;

// A budget that is left over buys up to this many times the iterations.
constexpr Index kMostIterationFactor = 3;

// A training run with this mean squared error is five standard deviations off. It has diverged, and
// a higher feedback weight would not bring it back.
constexpr double kDivergedTrainingError = 25;

// If a higher feedback weight raises the mean squared error by less than this factor, errors
// already die out faster than the weight fades them, and the run is as good as free.
constexpr double kLeastFeedbackErrorGrowth = 1.3;

bool moves_projection(const NarxCandidate& candidate) {
  return candidate.design.kind != KernelDesign::kPlain ||
         candidate.fitted.model.parameters().projection.size() <= kMostPlainProjectionEntries;
}

Index trained_parameter_count(const NarxCandidate& candidate) {
  const NarxParameters& parameters = candidate.fitted.model.parameters();
  return parameters.weights.size() +
         (moves_projection(candidate) ? parameters.projection.size() : 0);
}

}  // namespace

SPEEDKAF_INLINE CandidateTrainer::CandidateTrainer(const TrainingSet& data,
                                                   const NarxValidation& validation)
    : data_(&data),
      validation_(&validation),
      rare_(rare_segments(data, validation.training(), validation.burn_in())) {}

SPEEDKAF_INLINE NarxRegression CandidateTrainer::regression(const NarxStructure& structure,
                                                            const Segments& segments,
                                                            Index examples) const {
  NarxLags measured = structure.lags;
  measured.feedback_weight = 0;
  // Each example of an interpolant is a centre, so it can afford no more than it asks for.
  const bool capped = structure.use == NarxStructure::kInterpolant;
  return {narx_examples(*data_, segments, measured, examples, capped ? Segments() : rare_),
          measured, structure.integrates};
}

SPEEDKAF_INLINE NarxCandidate CandidateTrainer::fit_one_step(NarxRegression& regression,
                                                             NarxStructure structure,
                                                             const KernelDesign& design) {
  structure.lags.feedback_weight = 0;
  NarxCandidate candidate{structure, design, regression.fit(design)};
  spent_ += narx_grids::regression_cost(candidate.fitted.model.parameters(), regression.count());
  judge(candidate);
  if (candidate.interpolates()) {
    candidate.held_residuals =
        NarxTraining(*data_, validation_->held_out(), structure.lags, candidate.fitted, false)
            .residuals();
  }
  return candidate;
}

SPEEDKAF_INLINE void CandidateTrainer::judge(NarxCandidate& candidate) {
  candidate.verdict =
      validation_->judge(candidate.structure.lags, candidate.fitted.model, least_independent_);
  spent_ += static_cast<double>(validation_->steps_per_verdict()) *
            narx_grids::prediction_cost(candidate.fitted.model.parameters());
}

SPEEDKAF_INLINE void CandidateTrainer::train(NarxCandidate& candidate, const Segments& segments,
                                             const TrainingBudget& budget) {
  const NarxLags& lags = candidate.structure.lags;
  const auto size = static_cast<double>(trained_parameter_count(candidate));
  const double per_row =
      narx_grids::training_row_cost(candidate.fitted.model.parameters(), lags, size);
  const Index rows = std::max(static_cast<Index>(budget.cost / per_row) / budget.iterations,
                              kFewestTrainingRows + (kTrainingRowsPerLag * lags.memory()));
  Segments used = sampled(segments, rows, lags.memory());
  if (rows < total_size(segments)) used.insert(used.end(), rare_.begin(), rare_.end());
  NarxTraining training(*data_, used, lags, candidate.fitted, moves_projection(candidate),
                        validation_->whitens());
  // If the budget pays for more rows than there are, the rest goes on more iterations.
  const Index taken = training.train(
      budget.iterations * std::clamp<Index>(rows / total_size(segments), 1, kMostIterationFactor));
  spent_ += static_cast<double>(taken) * ((static_cast<double>(total_size(used)) * per_row) +
                                          narx_grids::training_solve_cost(size));
  candidate.fitted = training.fitted();
  candidate.trained = true;
  judge(candidate);
}

SPEEDKAF_INLINE void CandidateTrainer::train_towards_free_run(NarxCandidate& best,
                                                              const TrainingBudget& budget) {
  if (budget.iterations == 0 || best.interpolates() ||
      trained_parameter_count(best) > kMostTrainedParameters)
    return;
  NarxCandidate candidate = best;
  for (const double feedback_weight :
       narx_grids::feedback_weights(candidate.structure.lags, candidate.fitted.errors.mean())) {
    if (feedback_weight < candidate.structure.lags.feedback_weight) continue;
    const double before = candidate.fitted.errors.mean();
    const bool rose =
        feedback_weight > std::exchange(candidate.structure.lags.feedback_weight, feedback_weight);
    train(candidate, validation_->training(), budget);
    if (candidate.score() < best.score()) best = candidate;
    const double now = candidate.fitted.errors.mean();
    if (now > kDivergedTrainingError) break;
    if (rose && (now < kLeastFeedbackErrorGrowth * before ||
                 std::exp(candidate.verdict.error) < budget.good_enough_ratio * now))
      break;
  }
}

}  // namespace speedkaf::detail
