// A filter's function as Σ αᵢk(cᵢ, x), which predicts in O(nd) where features cost O(nm).
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/filter_features.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Keeps α = Ψᵀw until it is told that the weights have changed.
class Expansion {
 public:
  void forget_weights() { same_weights_ = false; }
  void forget_basis() { same_basis_ = false; }

  /// Needs `features.projection()`.
  void predict(const FilterFeatures& features, const Matrix& weights, const ConstMatrix& samples,
               MatrixRef predictions, Scratch& scratch);

 private:
  Projection terms_;
  bool same_basis_ = false;
  bool same_weights_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
