#include "speedkaf/features/basis_change.hpp"

#include "../linalg/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void BasisChange::move(Matrix& columns, Index kept, const Matrix& dense) const {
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

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
