// A filter's predictions, by the cheapest route. It holds nothing that cannot be computed again.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/filters/expansion.hpp"
#include "speedkaf/filters/filter_features.hpp"
#include "speedkaf/filters/row_cache.hpp"
#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

class Evaluator {
 public:
  void forget_row() { cache_.forget(); }
  void forget_weights() { expansion_.forget_weights(); }
  void forget_basis();

  /// Keeps the features of `x` for the calls that follow.
  void expect(const FilterFeatures& features, const ConstVector& x) {
    cache_.keep(features, x, scratch_);
  }

  /// The features of `x`, for the step that learns from it.
  const Vector& take_features(const FilterFeatures& features, const ConstVector& x) {
    return cache_.take(features, x, scratch_);
  }

  /// `phi` holds the parts of a row one after the other, and so does each output.
  static void by_features(const Learner& learner, const ConstVector& phi, VectorRef prediction);

  void by_expansion(const FilterFeatures& features, const Learner& learner,
                    const ConstMatrix& samples, MatrixRef predictions);

  void evaluate(const FilterFeatures& features, const Learner& learner, const ConstMatrix& samples,
                MatrixRef predictions, MatrixRef* deviations);

 private:
  static void deviation(const FilterFeatures& features, const Learner& learner,
                        const ConstVector& x, const ConstVector& phi, VectorRef out);

  RowCache cache_;
  Expansion expansion_;
  Scratch scratch_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
