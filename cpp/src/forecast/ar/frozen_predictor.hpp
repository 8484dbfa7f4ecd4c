// A one-step predictor that no longer learns, and is cheap to copy and to run.
#pragma once

#include <memory>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A copy of a predictor's weights, collapsed into one kernel expansion and one linear map:
///
///     ŷ = terms_share · Σᵢ αᵢk(cᵢ, x) + linear·row + of_last · y[t − 1]
///
/// A row is the d lagged values x, and then a constant 1. With n centres cᵢ, it predicts in O(nd).
struct FrozenPredictor {
  /// Only its kernel and its centres count. Copies of one filter share it while those stay the
  /// same.
  std::shared_ptr<const Projection> centers;
  Vector coefficients;  ///< α, and then zeros, so that a few more centres need no allocation
  Vector linear;        ///< d + 1 weights
  double of_last = 0;
  double terms_share = 0;

  /// Becomes `share` times a filter with these `weights`, whose features are `scale`·(1, x) and
  /// then those of `map`. `size` is d. It leaves `of_last` as it is. Any `centers` that it has must
  /// be of the same kernel, and it allocates only if they have changed.
  void assign(const Projection& map, double scale, const ConstVector& weights, double share,
              Index size);

  /// ŷ for a row, where `last` is y[t − 1].
  [[nodiscard]] double mean(const Vector& row, double last, Scratch& scratch) const;

  void save(const Writer& out) const;

  /// `size` is the d that it must have.
  static FrozenPredictor load(const Reader& in, Index size);
};

}  // namespace speedkaf::detail
