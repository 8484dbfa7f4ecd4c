#include "narx_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../forecast/narx/recursive_pem.hpp"
#include "../../forecast/narx/window.hpp"
#include "../../forecast/scaling.hpp"
#include "training.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE NarxSearch::NarxSearch(const TrainingSet& data, const NarxValidation& validation,
                                       Index most_centers, double effort, Progress progress)
    : data_(&data),
      validation_(&validation),
      trainer_(data, validation),
      most_centers_(std::min(most_centers, total_size(validation.training()) / 3)),
      effort_(effort),
      progress_(std::move(progress)) {}

SPEEDKAF_INLINE std::optional<NarxCandidate> NarxSearch::search(
    const std::vector<NarxStructure>& structures, double bar) {
  Pool pool = linear_models(structures);
  const double linear = pool[0].score();
  first_look(pool);
  if (!std::isfinite(pool[0].score()) || pool[0].verdict.error > bar + kHopeless) return {};
  // Without inputs, a small kernel may lose chaos as soon as a linear law does.
  if (pool[0].score() < linear - kNonlinear || data_->inputs() == 0) closer_look(pool);
  for (NarxCandidate& one : pool) {
    if (!affordable(kTrained)) break;
    trainer_.climb(one, allowance(0, 1e9, 10, 1.3));
  }
  keep_best(pool, 1);
  return pool[0];
}

SPEEDKAF_INLINE NarxCandidate NarxSearch::completed(const NarxCandidate& best,
                                                    const Segments& all) {
  affordable(kTrained);
  NarxCandidate whole = best;
  NarxRegression regression = trainer_.regression(best.structure, all, kMostExamples);
  if (best.trained) {
    trainer_.train(whole, all, allowance(0, 4e9, 8, 0));
  } else {
    whole.fitted = regression.solve(best.fitted.model.parameters(), best.design.least_ridge);
    trainer_.judge(whole);
  }
  if (best.design.kind == KernelDesign::kPlain && effort_ > 0) {
    // The new rows may need centres of their own.
    KernelDesign larger = best.design;
    larger.centers = std::min(most_centers_, larger.centers * 3 / 2);
    NarxCandidate anew = trainer_.regressed(regression, best.structure, larger);

    if (anew.score() < whole.score()) whole = std::move(anew);
  }
  return whole.score() < best.score() + kLuck ? whole : best;
}

SPEEDKAF_INLINE OnlineNarx NarxSearch::online(const NarxCandidate& chosen,
                                              const Segments& segments) const {
  const NarxLags& lags = chosen.structure.lags;
  const NarxTraining training(*data_, sampled(segments, kMostExamples, lags.memory()), lags,
                              chosen.fitted, false);
  const Vector noises = training.noises();
  Matrix covariance =
      lags.feedback_weight > 0
          ? training.covariance()
          : Matrix(noises[0] * trainer_.regression(chosen.structure, segments, kMostExamples)
                                   .covariance(chosen.fitted));
  if (!covariance.allFinite()) covariance.setZero();
  const auto y = data_->values().topRows(data_->outputs());
  Matrix range(data_->outputs(), 2);
  range << y.rowwise().minCoeff(), y.rowwise().maxCoeff();
  return {Scaling(data_->means(), data_->scales()),
          lags,
          chosen.fitted.model,
          RecursivePem(lags, covariance, noises),
          training.residuals(),
          range};
}

SPEEDKAF_INLINE void NarxSearch::keep_best(Pool& pool, std::size_t count) {
  Pool kept;
  while (kept.size() < count && !pool.empty()) {
    const auto best = std::min_element(
        pool.begin(), pool.end(),
        [](const NarxCandidate& a, const NarxCandidate& b) { return a.score() < b.score(); });
    kept.push_back(std::move(*best));
    pool.erase(best);
  }
  pool = std::move(kept);
}

SPEEDKAF_INLINE bool NarxSearch::affordable(double end) {
  if (effort_ == 0) return true;
  progress_(std::min(trainer_.spent() / (effort_ * kCompleted), 1.0));
  return trainer_.spent() < effort_ * end;
}

SPEEDKAF_INLINE NarxSearch::Pool NarxSearch::tries(const NarxStructure& structure,
                                                   const std::vector<KernelDesign>& designs,
                                                   const Allowance& allowance, double end) {
  NarxRegression regression =
      trainer_.regression(structure, validation_->training(), allowance.examples);
  Pool tried;
  for (KernelDesign design : designs) {
    if (!affordable(end) && !tried.empty()) break;
    design.centers = std::min(design.centers, most_centers_);
    if (design.kind == KernelDesign::kAdditive)
      design.directions = std::min(design.directions, design.centers);
    tried.push_back(trainer_.regressed(regression, structure, design));
    if (design.kind != KernelDesign::kPlain) trainer_.climb(tried.back(), allowance);
  }
  return tried;
}

SPEEDKAF_INLINE NarxSearch::Pool NarxSearch::linear_models(
    const std::vector<NarxStructure>& structures) {
  Pool pool;
  for (const NarxStructure& structure : structures) {
    NarxCandidate one = tries(structure, {{KernelDesign::kLinear}},
                              allowance(2500, 0.03e9, 3, kRoughly), kInfinity)[0];
    // A structure that integrates is listed just after the same one that does not. It is kept
    // only if its score is less than 1 above that one's.
    if (!structure.integrates || one.score() < pool.back().score() + 1)
      pool.push_back(std::move(one));
  }
  keep_best(pool, pool.size());
  return pool;
}

SPEEDKAF_INLINE void NarxSearch::first_look(Pool& pool) {
  constexpr std::size_t kAlways = 3;
  constexpr std::size_t kUsually = 8;
  const bool plant = data_->inputs() != 0;
  const double linear = pool[0].score();
  for (std::size_t i = 0; i < pool.size(); ++i) {
    if (i >= kAlways && !affordable(kFirstLooked)) break;
    if (i >= kUsually && plant && pool[i].score() > linear + 1) break;
    for (NarxCandidate& one : tries(pool[i].structure, first_designs(*data_, effort_ > 0),
                                    allowance(2500, 0.06e9, 3, kRoughly), kInfinity)) {
      if (one.score() < pool[i].score()) pool[i] = std::move(one);
    }
  }
  keep_best(pool, effort_ > 0 ? 3 : 1);
}

SPEEDKAF_INLINE void NarxSearch::closer_look(Pool& pool) {
  const std::size_t finalists = pool.size();
  std::vector<KernelDesign> designs = closer_designs(*data_, effort_ > 0);
  for (std::size_t i = 0; i < finalists && (i == 0 || affordable(kCloserLooked)); ++i) {
    Pool tried =
        tries(pool[i].structure, designs, allowance(5000, 0.15e9, 4, kRoughly), kCloserLooked);
    keep_best(tried, tried.size());
    designs.clear();
    for (NarxCandidate& one : tried) {
      designs.push_back(one.design);
      pool.push_back(std::move(one));
    }
  }
  keep_best(pool, 3);
}

}  // namespace speedkaf::detail
