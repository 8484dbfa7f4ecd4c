// A one-step predictor that no longer learns, and is cheap to take and to run.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// v·row + a·y[t − 1] + Σ αᵢk(cᵢ, x), in O(nd). A row is x and then a constant 1.
struct FrozenPredictor {
  Projection terms;
  Vector linear;
  double of_last = 0;
  double terms_share = 0;

  /// Becomes `share` times a filter whose features are `scale` · (1, x) and then `map`'s.
  void assign(const Projection& map, double scale, const ConstVector& weights, double share,
              Index size);

  /// From now on, it repeats the last value.
  void persist();

  [[nodiscard]] double mean(const Vector& row, double last, Scratch& scratch) const;

  void save(const Writer& out) const;

  static FrozenPredictor load(const Reader& in, Index size);
};

}  // namespace speedkaf::detail
