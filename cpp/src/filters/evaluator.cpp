#include "speedkaf/filters/evaluator.hpp"

#include <cmath>

#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void Evaluator::forget_basis() {
  cache_.forget();
  expansion_.forget_basis();
}

SPEEDKAF_INLINE void Evaluator::by_features(const Learner& learner, const ConstVector& phi,
                                            VectorRef prediction) {
  const Index m = learner.size();
  const bool paired = learner.parts() == 2;
  for (Index i = 0; i < prediction.size(); ++i)
    prediction[i] = simd::dot(learner.weights().col(paired ? i / 2 : i),
                              phi.segment(paired ? i % 2 * m : 0, m));
}

SPEEDKAF_INLINE void Evaluator::by_expansion(const FilterFeatures& features, const Learner& learner,
                                             const ConstMatrix& samples, MatrixRef predictions) {
  expansion_.predict(features, learner.weights(), samples, predictions, scratch_);
}

SPEEDKAF_INLINE void Evaluator::evaluate(const FilterFeatures& features, const Learner& learner,
                                         const ConstMatrix& samples, MatrixRef predictions,
                                         MatrixRef* deviations) {
  const auto finish = [&](const ConstVector& phi, Index j) {
    by_features(learner, phi, predictions.col(j));
    if (deviations != nullptr)
      deviation(features, learner, samples.col(j), phi, deviations->col(j));
  };
  // The first row asked about after learning is usually the next one to be learned: keep its
  // features for that step. Any other row takes the O(nd) route.
  const bool expands = features.projection() != nullptr;
  const bool next =
      samples.cols() == 1 && (cache_.empty() || cache_.holds(samples.col(0)) || !expands);
  if (expands && deviations == nullptr && (!next || features.on_demand())) {
    by_expansion(features, learner, samples, predictions);
  } else if (next) {
    finish(cache_.keep(features, samples.col(0), scratch_), 0);
  } else {
    for_each_block(samples.cols(), FeatureMap::kLargeBlock, features.map().threads(samples.cols()),
                   [&, scratch = Scratch(), phi = Matrix()](Index first, Index count) mutable {
                     phi.resize(features.parts() * features.size(), count);
                     features.compute(samples.middleCols(first, count), phi, scratch);
                     for (Index j = 0; j < count; ++j) finish(phi.col(j), first + j);
                   });
  }
}

SPEEDKAF_INLINE void Evaluator::deviation(const FilterFeatures& features, const Learner& learner,
                                          const ConstVector& x, const ConstVector& phi,
                                          VectorRef out) {
  const double outside = learner.traits().kernel_prior ? features.outside(x, phi) : 0;
  const double variance = learner.variance(phi.head(learner.size()), outside);
  for (Index i = 0; i < out.size(); ++i)
    out[i] = std::sqrt(variance * learner.error_scale()->values()[i / learner.parts()]);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
