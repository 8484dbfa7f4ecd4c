// How coordinates move when a growing map changes its features.
#pragma once

#include <optional>

#include "speedkaf/spectral/cholesky.hpp"
#include "speedkaf/support/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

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
  void move(Matrix& columns, Index kept, const Matrix& dense) const {
    const Index size = columns.rows();
    if (!appended) {
      const Matrix moved = product(dense, columns.bottomRows(size - kept));
      columns.conservativeResize(kept + moved.rows(), Eigen::NoChange);
      columns.bottomRows(moved.rows()) = moved;
      return;
    }
    columns.conservativeResize(size + 1, Eigen::NoChange);
    columns.bottomRows(1).setZero();
    if (!removal) return;
    Matrix rows = columns.transpose();
    removal->apply_to_columns(rows.rightCols(size + 1 - kept));
    columns = rows.leftCols(size).transpose();
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
