// The features of one row, kept from its prediction for the step that follows.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/filters/filter_features.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Lets `predict(x)` followed by `step(x, y)` compute φ(x) once.
class RowCache {
 public:
  [[nodiscard]] bool empty() const { return !filled_; }
  [[nodiscard]] bool holds(const ConstVector& x) const {
    return filled_ && x_.size() == x.size() && x_ == x;
  }

  void forget() { filled_ = false; }

  /// Returns the features of `x`, and holds them for later calls.
  const Vector& keep(const FilterFeatures& features, const ConstVector& x, Scratch& scratch);

  /// Returns the features of `x`, and empties the cache. The result lasts until the next call.
  const Vector& take(const FilterFeatures& features, const ConstVector& x, Scratch& scratch);

 private:
  Vector x_, phi_;
  bool filled_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
