// A filter's function as Σ αᵢk(cᵢ, x), which predicts in O(nd) where features cost O(nm).
#pragma once

#include <memory>

#include "speedkaf/filters/filter_features.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Keeps α = Ψᵀw until it is told that the weights have changed.
class Expansion {
 public:
  void forget() { current_ = false; }

  /// Needs `features.projection()`.
  void predict(const FilterFeatures& features, const Matrix& weights, const ConstMatrix& samples,
               MatrixRef predictions, Scratch& scratch) {
    const Index linear = features.linear_size();
    if (!current_) {
      terms_ = std::make_shared<Projection>(
          features.projection()->collapse(weights.bottomRows(weights.rows() - linear)));
      current_ = true;
    }
    if (samples.cols() == 1) {
      terms_->transform(samples, predictions, scratch);
    } else {
      terms_->transform_all(samples, predictions);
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
  std::shared_ptr<const Projection> terms_;
  bool current_ = false;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
