#include "narx_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../forecast/narx/recursive_pem.hpp"
#include "../../forecast/narx/window.hpp"
#include "training.hpp"

namespace speedkaf::detail {

namespace {

// Scores and their differences are in the log of the mean squared error.

// The rest of a search seldom makes up for a lead below this, which is 35% more error. On the
// chaotic series that we tried, those that went on to win were never more than 0.2 behind.
constexpr double kHopelessLead = -0.3;

// If a small kernel takes under 10% off the linear model's squared error, the plant counts as
// linear, and no other kernels are tried.
constexpr double kLeastKernelGain = 0.1;

// A structure whose linear model has e times another's squared error is dropped, to save work.
constexpr double kClearlyWorseScore = 1;

// The winner was picked on the held-out rows, so part of its score is luck. A refit on more rows
// may lose this much, 35% of the squared error, and is still preferred.
constexpr double kRefitScoreTolerance = 0.3;

// The size penalty allows for the luck of the best among many trained models. Only a few long
// linear ones compete, so their errors count this many times, which about halves it.
constexpr double kLongLinearCredit = 4;

bool scores_better(const NarxCandidate& a, const NarxCandidate& b) { return a.score() < b.score(); }

}  // namespace

SPEEDKAF_INLINE NarxSearch::NarxSearch(const TrainingSet& data, const NarxValidation& validation,
                                       Index most_centers, double budget_share, Progress progress)
    : data_(&data),
      validation_(&validation),
      trainer_(data, validation),
      most_centers_(std::min(most_centers,
                             total_size(validation.training()) / narx_grids::kSamplesPerCenter)),
      budget_share_(budget_share),
      progress_(std::move(progress)) {}

SPEEDKAF_INLINE std::optional<NarxCandidate> NarxSearch::search(
    const std::vector<NarxStructure>& structures, const Lead& lead) {
  Pool pool = linear_models(structures);
  if (pool.empty()) return {};
  const NarxCandidate simple = pool[0];
  shortlist(pool);
  const std::optional<NarxCandidate> long_row = data_->inputs() == 0
                                                    ? best_interpolant(structures, pool)
                                                    : best_long_linear(structures, simple);
  Race race{&lead, long_row ? &*long_row : nullptr};
  if (!std::isfinite(pool[0].score()) || race.lost(pool)) return {};
  // Without inputs the series may be chaotic, and a small kernel can lose track of it as soon as a
  // linear model does. So larger kernels are then tried in any case.
  const bool nonlinear =
      pool[0].score() < simple.score() - kLeastKernelGain || data_->inputs() == 0;
  if (nonlinear && !try_final_designs(pool, race)) return {};
  for (NarxCandidate& one : pool) {
    if (!before_deadline(narx_grids::kFinalistDeadline)) break;
    trainer_.train_towards_free_run(one, share_of(narx_grids::kFinalistBudget));
  }
  if (long_row) pool.push_back(*long_row);
  keep_best(pool, 1);
  return pool[0];
}

SPEEDKAF_INLINE NarxCandidate NarxSearch::refit(const NarxCandidate& best, const Segments& all) {
  report_progress();
  NarxCandidate refitted = best;
  if (best.interpolates()) {
    refitted.fitted =
        trainer_.regression(best.structure, all, narx_grids::kInterpolantExamples).fit(best.design);
    return refitted;
  }
  trainer_.count_errors_as(best);
  NarxRegression regression =
      trainer_.regression(best.structure, all, narx_grids::kRefitBudget.examples);
  if (best.trained) {
    trainer_.train(refitted, all, share_of(narx_grids::kRefitBudget));
  } else {
    refitted.fitted = regression.solve(best.fitted.model.parameters(), best.design.least_ridge);
    trainer_.judge(refitted);
  }
  if (best.design.kind == KernelDesign::kPlain && full_search()) {
    // The new rows may need centres of their own, so a kernel with half as many more is tried.
    KernelDesign larger = best.design;
    larger.centers = std::min(most_centers_, larger.centers * 3 / 2);
    NarxCandidate anew = trainer_.fit_one_step(regression, best.structure, larger);
    if (anew.score() < refitted.score()) refitted = std::move(anew);
  }
  return refitted.score() < best.score() + kRefitScoreTolerance ? refitted : best;
}

SPEEDKAF_INLINE OnlineNarx NarxSearch::online(const NarxCandidate& chosen,
                                              const Segments& segments) const {
  const NarxLags& lags = chosen.structure.lags;
  if (chosen.interpolates()) {  // it has nothing to learn but new centres, and takes none
    const Index size = chosen.fitted.model.parameters().features();
    return {data_->guards(), lags, chosen.fitted.model,
            RecursivePem(lags, Matrix::Zero(size, size), mean_squares(chosen.held_residuals)),
            chosen.held_residuals};
  }
  const Index rows = narx_grids::kRefitBudget.examples;
  const NarxTraining training(*data_, sampled(segments, rows, lags.memory()), lags, chosen.fitted,
                              false);
  const Vector noises = training.noises();
  Matrix covariance =
      lags.feedback_weight > 0
          ? training.covariance()
          : Matrix(noises[0] *
                   trainer_.regression(chosen.structure, segments, rows).covariance(chosen.fitted));
  if (!covariance.allFinite()) covariance.setZero();
  return {data_->guards(), lags, chosen.fitted.model, RecursivePem(lags, covariance, noises),
          training.residuals()};
}

SPEEDKAF_INLINE bool NarxSearch::Race::lost(const Pool& pool) {
  if (lead > 0) return false;  // a search that has been ahead runs to its end
  const NarxCandidate& first = *std::min_element(pool.begin(), pool.end(), scores_better);
  const NarxCandidate& best =
      long_row != nullptr && scores_better(*long_row, first) ? *long_row : first;
  if (best.score() >= score) return true;
  score = best.score();
  lead = (*measure)(best);
  return lead < kHopelessLead;
}

SPEEDKAF_INLINE void NarxSearch::keep_best(Pool& pool, std::size_t count) {
  Pool kept;
  while (kept.size() < count && !pool.empty()) {
    const auto best = std::min_element(pool.begin(), pool.end(), scores_better);
    kept.push_back(std::move(*best));
    pool.erase(best);
  }
  pool = std::move(kept);
}

SPEEDKAF_INLINE bool NarxSearch::before_deadline(double deadline) const {
  report_progress();
  return !full_search() || trainer_.spent() < budget_share_ * deadline;
}

SPEEDKAF_INLINE void NarxSearch::report_progress() const {
  if (full_search())
    progress_(std::min(trainer_.spent() / (budget_share_ * narx_grids::kWholeSearchCost), 1.0));
}

SPEEDKAF_INLINE TrainingBudget NarxSearch::share_of(TrainingBudget budget) const {
  budget.cost *= budget_share_;
  if (!full_search()) budget.iterations = 0;
  return budget;
}

SPEEDKAF_INLINE NarxSearch::Pool NarxSearch::try_designs(const NarxStructure& structure,
                                                         const std::vector<KernelDesign>& designs,
                                                         const TrainingBudget& budget,
                                                         double deadline) {
  NarxRegression regression =
      trainer_.regression(structure, validation_->training(), budget.examples);
  Pool tried;
  for (KernelDesign design : designs) {
    if (!before_deadline(deadline) && !tried.empty()) break;
    design.centers = std::min(design.centers, most_centers_);
    if (design.kind == KernelDesign::kAdditive)
      design.directions = std::min(design.directions, design.centers);
    tried.push_back(trainer_.fit_one_step(regression, structure, design));
    if (design.kind != KernelDesign::kPlain) trainer_.train_towards_free_run(tried.back(), budget);
  }
  return tried;
}

SPEEDKAF_INLINE NarxSearch::Pool NarxSearch::linear_models(
    const std::vector<NarxStructure>& structures) {
  Pool pool;
  for (const NarxStructure& structure : structures) {
    if (structure.use != NarxStructure::kAny) continue;
    NarxCandidate one = try_designs(structure, {{KernelDesign::kLinear}},
                                    share_of(narx_grids::kLinearBudget), kInfinity)[0];
    // A structure that integrates is listed just after the same one that does not.
    if (!structure.integrates || one.score() < pool.back().score() + kClearlyWorseScore)
      pool.push_back(std::move(one));
  }
  keep_best(pool, pool.size());
  return pool;
}

SPEEDKAF_INLINE void NarxSearch::shortlist(Pool& pool) {
  const bool plant = data_->inputs() != 0;
  const double linear = pool[0].score();
  for (std::size_t i = 0; i < pool.size(); ++i) {
    // A linear score says nothing of what the unselected inputs could add through a kernel.
    const bool always =
        i < narx_grids::kStructuresAlwaysTried ||
        pool[i].structure.lags.selected.size() < pool[0].structure.lags.selected.size();
    const bool promising = i < narx_grids::kStructuresUsuallyTried || !plant ||
                           pool[i].score() <= linear + kClearlyWorseScore;
    if (!always && !(before_deadline(narx_grids::kShortlistDeadline) && promising)) continue;
    for (NarxCandidate& one :
         try_designs(pool[i].structure, narx_grids::shortlist_designs(*data_, full_search()),
                     share_of(narx_grids::kShortlistBudget), kInfinity)) {
      if (one.score() < pool[i].score()) pool[i] = std::move(one);
    }
  }
  keep_best(pool, full_search() ? narx_grids::kFinalists : 1);
}

SPEEDKAF_INLINE std::optional<NarxCandidate> NarxSearch::best_long_linear(
    const std::vector<NarxStructure>& structures, const NarxCandidate& simple) const {
  CandidateTrainer trainer = trainer_;  // a copy, whose work does not count towards the deadlines
  trainer.count_errors_as(simple, kLongLinearCredit);
  Pool pool;
  for (const NarxStructure& structure : structures) {
    if (structure.use != NarxStructure::kLinear) continue;
    report_progress();
    NarxRegression regression =
        trainer.regression(structure, validation_->training(), narx_grids::kRefitBudget.examples);
    pool.push_back(trainer.fit_one_step(regression, structure, {KernelDesign::kLinear}));
  }
  keep_best(pool, 1);
  if (pool.empty() || pool[0].score() > simple.score()) return {};
  trainer.train_towards_free_run(pool[0], share_of(narx_grids::kKernelBudget));
  return pool[0];
}

SPEEDKAF_INLINE std::optional<NarxCandidate> NarxSearch::best_interpolant(
    const std::vector<NarxStructure>& structures, const Pool& smooth) {
  double noise = kInfinity;
  for (const NarxCandidate& one : smooth) noise = std::min(noise, one.fitted.errors.mean());
  std::optional<NarxCandidate> best;
  if (noise > narx_grids::kMostInterpolantNoise) return best;
  const KernelDesign design =
      KernelDesign::interpolant(std::max(noise, narx_grids::kLeastInterpolantRidge));
  for (const NarxStructure& structure : structures) {
    if (structure.use != NarxStructure::kInterpolant) continue;
    report_progress();
    NarxRegression regression =
        trainer_.regression(structure, validation_->training(), narx_grids::kInterpolantExamples);
    NarxCandidate one = trainer_.fit_one_step(regression, structure, design);
    if (one.score() > (best ? best->score() : smooth[0].score() + kClearlyWorseScore)) break;
    best = std::move(one);
  }
  return best;
}

SPEEDKAF_INLINE bool NarxSearch::try_final_designs(Pool& pool, Race& race) {
  const std::size_t shortlisted = pool.size();
  std::vector<KernelDesign> designs = narx_grids::final_designs(*data_, full_search());
  for (std::size_t i = 0;
       i < shortlisted && (i == 0 || before_deadline(narx_grids::kKernelDeadline)); ++i) {
    Pool tried = try_designs(pool[i].structure, designs, share_of(narx_grids::kKernelBudget),
                             narx_grids::kKernelDeadline);
    keep_best(tried, tried.size());
    designs.clear();
    for (NarxCandidate& one : tried) {
      designs.push_back(one.design);
      pool.push_back(std::move(one));
    }
    if (race.lost(pool)) return false;
  }
  keep_best(pool, narx_grids::kFinalists);
  return true;
}

}  // namespace speedkaf::detail
