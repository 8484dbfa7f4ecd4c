#include "speedkaf/filters/expansion.hpp"

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void Expansion::predict(const FilterFeatures& features, const Matrix& weights,
                                        const ConstMatrix& samples, MatrixRef predictions,
                                        Scratch& scratch) {
  const Index linear = features.linear_size();
  const auto mapped = weights.bottomRows(weights.rows() - linear);
  // A copy in float allocates, so a filter that predicts this way at every step goes without.
  const bool in_float = features.projection()->single_precision() && !features.on_demand();
  if (!same_basis_ || (!same_weights_ && in_float)) {
    terms_ = features.projection()->collapse(mapped, in_float);
  } else if (!same_weights_) {
    features.projection()->collapse_into(terms_, mapped);
  }
  same_basis_ = same_weights_ = true;
  if (samples.cols() == 1) {
    terms_.transform(samples, predictions, scratch);
  } else {
    terms_.transform_in_threads(samples, predictions);
  }
  for (Index i = 0; linear > 1 && i < predictions.rows(); ++i) {
    for (Index j = 0; j < samples.cols(); ++j) {
      predictions(i, j) +=
          features.settings().linear *
          (weights(0, i) + simd::dot(weights.col(i).segment(1, linear - 1), samples.col(j)));
    }
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
