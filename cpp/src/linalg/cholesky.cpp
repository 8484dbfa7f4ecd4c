#include "speedkaf/linalg/cholesky.hpp"

#include <cmath>

#include "triangular.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void Rotations::apply_to_columns(MatrixRef matrix) const {
  Index j = first;
  for (const Plane plane : planes) {
    simd::loops().rotate(plane.c, plane.s, matrix.col(j).data(), matrix.col(j + 1).data(),
                         matrix.rows());
    ++j;
  }
}

SPEEDKAF_INLINE void extend_factor(Padded<double>& factor, Padded<double>& inverse,
                                   const Vector& column, double pivot) {
  const Index n = factor.rows();
  Vector solved = column;
  solve_upper(factor.view(), solved);
  factor.resize(n + 1, n + 1);
  inverse.resize(n + 1, n + 1);
  factor.view().col(n) << column, pivot;
  inverse.view().col(n) << solved / -pivot, 1 / pivot;
}

SPEEDKAF_INLINE Rotations shrink_factor(Padded<double>& factor, Padded<double>& inverse, Index i) {
  const Index n = factor.rows() - 1;
  Rotations rotations{i, {}};
  factor.erase_column(i);
  for (Index j = i; j < n; ++j) {  // each later column has one entry below the diagonal
    double* entry = factor.column(j) + i;
    for (const auto plane : rotations.planes) {
      plane.apply(entry[0], entry[1]);
      ++entry;
    }
    const double length = std::hypot(entry[0], entry[1]);
    rotations.planes.push_back({entry[0] / length, entry[1] / length});
    entry[0] = length;
    entry[1] = 0;
  }
  factor.resize(n, n);
  inverse.erase_row(i);
  rotations.apply_to_columns(inverse.view());
  inverse.resize(n, n);
  return rotations;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
