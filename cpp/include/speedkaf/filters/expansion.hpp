// A filter's function as Σ αᵢk(cᵢ, x), which predicts in O(nd) where features cost O(nm).
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/filter_features.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Caches α = ΨᵀW, where φ(x) = Ψk(x). It is computed again, in O(nm), after a call to `forget_*`.
class Expansion {
 public:
  void forget_weights() { same_weights_ = false; }
  void forget_basis() { same_basis_ = false; }

  /// Predicts `samples` (d × N) into `predictions` (q × N), linear terms included. `weights` is W,
  /// and `features.projection()` must not be null.
  void predict(const FilterFeatures& features, const Matrix& weights, const ConstMatrix& samples,
               MatrixRef predictions, Scratch& scratch);

 private:
  Projection terms_;
  bool same_basis_ = false;
  bool same_weights_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
