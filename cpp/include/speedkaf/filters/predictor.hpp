// A filter's predictions, by the cheapest route. It holds nothing that cannot be computed again.
#pragma once

#include <cmath>

#include "speedkaf/filters/expansion.hpp"
#include "speedkaf/filters/row_cache.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

class Predictor {
 public:
  void forget_row() { cache_.forget(); }
  void forget_weights() { expansion_.forget_weights(); }
  void forget_basis() {
    cache_.forget();
    expansion_.forget_basis();
  }

  /// Keeps the features of `x` for the calls that follow.
  void expect(const FilterFeatures& features, const ConstVector& x) {
    cache_.keep(features, x, scratch_);
  }

  /// The features of `x`, for the step that learns from it.
  const Vector& take_features(const FilterFeatures& features, const ConstVector& x) {
    return cache_.take(features, x, scratch_);
  }

  /// `phi` holds the parts of a row one after the other, and so does each output.
  static void by_features(const Learner& learner, const ConstVector& phi, VectorRef prediction) {
    const Index m = learner.size();
    const bool paired = learner.parts() == 2;
    for (Index i = 0; i < prediction.size(); ++i)
      prediction[i] =
          learner.weights().col(paired ? i / 2 : i).dot(phi.segment(paired ? i % 2 * m : 0, m));
  }

  void by_expansion(const FilterFeatures& features, const Learner& learner,
                    const ConstMatrix& samples, MatrixRef predictions) {
    expansion_.predict(features, learner.weights(), samples, predictions, scratch_);
  }

  void evaluate(const FilterFeatures& features, const Learner& learner, const ConstMatrix& samples,
                MatrixRef predictions, MatrixRef* deviations) {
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
      for_each_block(samples.cols(), 4 * FeatureMap::kBlock, features.map().threads(samples.cols()),
                     [&, scratch = Scratch(), phi = Matrix()](Index first, Index count) mutable {
                       phi.resize(features.parts() * features.size(), count);
                       features.compute(samples.middleCols(first, count), phi, scratch);
                       for (Index j = 0; j < count; ++j) finish(phi.col(j), first + j);
                     });
    }
  }

 private:
  static void deviation(const FilterFeatures& features, const Learner& learner,
                        const ConstVector& x, const ConstVector& phi, VectorRef out) {
    const double outside = learner.traits().kernel_prior ? features.outside(x, phi) : 0;
    const double variance = learner.variance(phi.head(learner.size()), outside);
    for (Index i = 0; i < out.size(); ++i)
      out[i] = std::sqrt(variance * learner.error_scale()->values()[i / learner.parts()]);
  }

  RowCache cache_;
  Expansion expansion_;
  Scratch scratch_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
