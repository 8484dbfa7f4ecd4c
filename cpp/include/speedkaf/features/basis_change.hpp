// How coordinates move when a growing map changes its features.
#pragma once

#include <optional>

#include "speedkaf/linalg/cholesky.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// New coordinates from old. Empty matrices mean a Cholesky basis: one coordinate is appended, and
/// after a removal the rotations apply and the last is dropped.
struct BasisChange {
  Matrix projection;  ///< T = Ψ′K(D′, D)Ψᵀ
  Matrix for_weights;
  bool appended = false;
  std::optional<Rotations> removal;

  /// Σ φᵢ² and Σ φyᵀ over all rows so far, if the new features are uncorrelated over those.
  Vector energies;
  Matrix correlations;

  /// Moves each column, by `dense` unless the basis is Cholesky's. The first `kept` rows are not
  /// part of the basis, and stay.
  void move(Matrix& columns, Index kept, const Matrix& dense) const;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
