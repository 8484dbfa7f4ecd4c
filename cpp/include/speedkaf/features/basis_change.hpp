// How coordinates move when a growing map changes its features.
#pragma once

#include <optional>

#include "speedkaf/linalg/cholesky.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The linear map from coordinates in the old basis to coordinates in the new. It has two forms:
///
/// - In general it is a matrix. For old features Ψk(x) on the centres D, and new ones Ψ′k(x) on D′,
///   the orthogonal projection is T = Ψ′K(D′, D)Ψᵀ.
/// - If `appended`, the matrices are empty, and the coordinates gain a last entry of zero. If a
///   centre was removed too, they are then rotated by `removal`, and lose their last entry.
struct BasisChange {
  Matrix projection;   ///< T, (new m × old m)
  Matrix for_weights;  ///< T too, unless the Transfer is one of the paper's guesses
  bool appended = false;
  std::optional<Rotations> removal;

  /// Σ φᵢ² (m) and Σ φyᵀ (m × q) over all samples so far, in the new features. They are set only if
  /// those are uncorrelated over the samples, and a DiagonalTracker then solves for its state.
  Vector energies;
  Matrix correlations;

  /// The change by a matrix T alone.
  static BasisChange by(const Matrix& t) { return {t, t, false, {}, {}, {}}; }

  /// Moves each column of `columns` to the new basis. Unless `appended`, it multiplies by `dense`,
  /// which is one of the matrices above or is derived from one. The first `kept` rows are not part
  /// of the basis, and stay as they are.
  void move(Matrix& columns, Index kept, const Matrix& dense) const;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
