// A filter's function as Σ αᵢk(cᵢ, x), which predicts in O(nd) where features cost O(nm).
#pragma once

#include "speedkaf/filters/filter_features.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Keeps α = Ψᵀw until it is told that the weights have changed.
class Expansion {
 public:
  void forget_weights() { same_weights_ = false; }
  void forget_basis() { same_basis_ = false; }

  /// Needs `features.projection()`.
  void predict(const FilterFeatures& features, const Matrix& weights, const ConstMatrix& samples,
               MatrixRef predictions, Scratch& scratch) {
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
      terms_.transform_all(samples, predictions);
    }
    for (Index i = 0; linear > 1 && i < predictions.rows(); ++i) {
      for (Index j = 0; j < samples.cols(); ++j) {
        predictions(i, j) +=
            features.settings().linear *
            (weights(0, i) + weights.col(i).segment(1, linear - 1).dot(samples.col(j)));
      }
    }
  }

 private:
  Projection terms_;
  bool same_basis_ = false;
  bool same_weights_ = false;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
