#include "candidate_trainer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "examples.hpp"
#include "training.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE CandidateTrainer::CandidateTrainer(const TrainingSet& data,
                                                   const NarxValidation& validation)
    : data_(&data),
      validation_(&validation),
      rare_(rare_segments(data, validation.training(), validation.lead())) {}

SPEEDKAF_INLINE NarxRegression CandidateTrainer::regression(const NarxStructure& structure,
                                                            const Segments& segments,
                                                            Index examples) const {
  NarxLags measured = structure.lags;
  measured.feedback_weight = 0;
  return {narx_examples(*data_, segments, measured, examples, rare_), measured,
          structure.integrates};
}

SPEEDKAF_INLINE NarxCandidate CandidateTrainer::regressed(NarxRegression& regression,
                                                          NarxStructure structure,
                                                          const KernelDesign& design) {
  structure.lags.feedback_weight = 0;
  NarxCandidate one{structure, design, regression.fit(design)};
  const auto features = static_cast<double>(one.fitted.model.parameters().features());
  spent_ += (regression.count() * (run_cost(one) + (0.15 * features * features))) +
            (3 * std::pow(features, 3));
  judge(one);
  return one;
}

SPEEDKAF_INLINE void CandidateTrainer::judge(NarxCandidate& one) {
  one.verdict = validation_->judge(one.structure.lags, one.fitted.model);
  spent_ += static_cast<double>(validation_->steps_per_verdict()) * run_cost(one);
}

SPEEDKAF_INLINE void CandidateTrainer::train(NarxCandidate& one, const Segments& segments,
                                             const Allowance& allowance) {
  const NarxLags& lags = one.structure.lags;
  const auto size = static_cast<double>(parameter_count(one));
  const double per_row = (3 * run_cost(one)) +
                         (static_cast<double>(lags.outputs) * size *
                          ((0.03 * size) + 2 + (0.2 * static_cast<double>(lags.output_entries()))));
  const Index rows = std::max(static_cast<Index>(allowance.cost / per_row) / allowance.iterations,
                              1000 + (16 * lags.memory()));
  Segments used = sampled(segments, rows, lags.memory());
  if (rows < total_size(segments)) used.insert(used.end(), rare_.begin(), rare_.end());
  NarxTraining training(*data_, used, lags, one.fitted, moves_projection(one));
  // A small law has all of the rows, and spends what is left on more iterations.
  const Index taken =
      training.descend(allowance.iterations * std::clamp<Index>(rows / total_size(segments), 1, 3));
  spent_ += static_cast<double>(taken) *
            ((static_cast<double>(total_size(used)) * per_row) + (0.1 * std::pow(size, 3)));
  one.fitted = training.fitted();
  one.trained = true;
  judge(one);
}

SPEEDKAF_INLINE void CandidateTrainer::climb(NarxCandidate& best, const Allowance& allowance) {
  if (allowance.iterations == 0 || parameter_count(best) > kMostParameters) return;
  NarxCandidate one = best;
  for (const double feedback_weight : feedback_weights(one)) {
    if (feedback_weight < one.structure.lags.feedback_weight) continue;
    const double before = one.fitted.errors.mean();
    const bool rose =
        feedback_weight > std::exchange(one.structure.lags.feedback_weight, feedback_weight);
    train(one, validation_->training(), allowance);
    if (one.score() < best.score()) best = one;
    const double now = one.fitted.errors.mean();
    if (now > kDiverged) break;
    // Errors that no longer grow with the reliance are those of a free run already.
    if (rose && (now < 1.3 * before || std::exp(one.verdict.error) < allowance.excess * now)) break;
  }
}

SPEEDKAF_INLINE bool CandidateTrainer::moves_projection(const NarxCandidate& one) {
  return one.design.kind != KernelDesign::kPlain ||
         one.fitted.model.parameters().projection.size() <= 40;
}

SPEEDKAF_INLINE Index CandidateTrainer::parameter_count(const NarxCandidate& one) {
  const NarxParameters& parameters = one.fitted.model.parameters();
  return parameters.weights.size() + (moves_projection(one) ? parameters.projection.size() : 0);
}

SPEEDKAF_INLINE double CandidateTrainer::run_cost(const NarxCandidate& one) {
  const NarxParameters& parameters = one.fitted.model.parameters();
  const auto reads = static_cast<double>(parameters.base.rows() *
                                         (12 + parameters.base.cols() + parameters.centers.cols()));
  return 150 + (0.3 * reads) +
         (0.3 * static_cast<double>(parameters.centers.rows() * (8 + parameters.centers.cols())));
}

SPEEDKAF_INLINE std::vector<double> CandidateTrainer::feedback_weights(const NarxCandidate& one) {
  const NarxLags& lags = one.structure.lags;
  if (lags.lags.empty() || lags.turns()) return {0};
  if (lags.inputs != 0) return {0, 0.9, 0.99, 0.999, 0.9999};
  // Without inputs the series may be chaotic and magnify a fed-back error, so the reliances are
  // lower. A fit without noise has no errors to feed back.
  if (one.fitted.errors.mean() < 1e-8) return {0};
  return {0, 0.7, 0.9};
}

}  // namespace speedkaf::detail
