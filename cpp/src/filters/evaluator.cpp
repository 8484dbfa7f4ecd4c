#include "speedkaf/filters/evaluator.hpp"

#include <cmath>

#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"
#include "speedkaf/filters/feature_block.hpp"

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
  // The first row asked about after learning is usually the next one to be learned: keep its
  // features for that step. Any other row takes the O(nd) route, unless it needs a deviation.
  const bool expands = features.projection() != nullptr;
  const bool next = samples.cols() == 1 && (cache_.empty() || cache_.holds(samples.col(0)));
  if (expands && deviations == nullptr && (!next || features.on_demand())) {
    by_expansion(features, learner, samples, predictions);
  } else if (samples.cols() == 1) {
    const Vector& phi = cache_.keep(features, samples.col(0), scratch_);
    by_features(learner, phi, predictions.col(0));
    if (deviations == nullptr) return;
    const double outside =
        learner.traits().kernel_prior ? features.outside(samples.col(0), phi) : 0;
    set_deviations(learner, learner.variance(phi.head(learner.size()), outside),
                   deviations->col(0));
  } else {
    by_blocks(features, learner, samples, predictions, deviations);
  }
}

SPEEDKAF_INLINE void Evaluator::by_blocks(const FilterFeatures& features, const Learner& learner,
                                          const ConstMatrix& samples, MatrixRef predictions,
                                          MatrixRef* deviations) {
  const Index m = learner.size();
  const Index parts = learner.parts();
  const auto evaluate_block = [&, block = FeatureBlock(), scratch = Scratch(),
                               work = WorkSpace<double>(),
                               numbers = Vector()](Index first, Index count) mutable {
    block.compute(features, samples.middleCols(first, count), true, scratch);
    for (Index i = 0; i < predictions.rows(); ++i) {
      numbers.setZero(count);
      if (m != 0) {
        simd::add_inner_products(1, block.phi().middleRows(i % parts * m, m),
                                 learner.weights().col(i / parts), numbers);
      }
      predictions.row(i).segment(first, count) = numbers;
    }
    if (deviations == nullptr) return;
    block.measure(features, samples.middleCols(first, count), learner.traits().kernel_prior);
    numbers = Eigen::Map<const Vector>(block.outside(), count);
    learner.add_variances(block.phi().topRows(m), numbers, work);
    for (Index j = 0; j < count; ++j)
      set_deviations(learner, numbers[j], deviations->col(first + j));
  };
  const Index threads = features.map().threads(samples.cols());
  for_each_block(samples.cols(), FeatureBlock::size_for(features), threads, evaluate_block);
}

SPEEDKAF_INLINE void Evaluator::set_deviations(const Learner& learner, double variance,
                                               VectorRef out) {
  const Vector& scales = learner.error_scale()->values();
  for (Index i = 0; i < out.size(); ++i)
    out[i] = std::sqrt(variance * scales[learner.parts() == 2 ? i / 2 : i]);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
