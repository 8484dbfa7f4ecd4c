#include "speedkaf/linalg/cholesky.hpp"

#include <algorithm>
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

SPEEDKAF_INLINE void Rotations::apply_to_rows(MatrixRef matrix, Index begin, Index end) const {
  if (matrix.cols() != kColumnsTogether) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      for (Index k = begin; k < end; ++k)
        planes[k].apply(matrix(first + k, j), matrix(first + k + 1, j));
    }
    return;
  }
  using Row = Eigen::Matrix<double, 1, kColumnsTogether>;
  Row upper = matrix.row(first + begin);
  for (Index k = begin; k < end; ++k) {
    const auto [c, s] = planes[k];
    const Row lower = matrix.row(first + k + 1);
    matrix.row(first + k).head<kColumnsTogether>() = (c * upper) + (s * lower);
    upper = (c * lower) - (s * upper);
  }
  matrix.row(first + end) = upper;
}

SPEEDKAF_INLINE void Rotations::conjugate_upper(MatrixRef a) const {
  // A column takes the rotations of the rows above it just before its own turn comes.
  const auto count = static_cast<Index>(planes.size());
  for (Index begin = 0; begin < count; begin += kColumnsTogether) {
    const Index end = std::min(count, begin + kColumnsTogether);
    apply_to_rows(a.middleCols(first + begin + 1, end - begin), 0, begin);
    for (Index k = begin; k < end; ++k) {
      const Index j = first + k;
      apply_to_rows(a.col(j + 1), begin, k);
      a(j + 1, j) = a(j, j + 1);
      simd::loops().rotate(planes[k].c, planes[k].s, a.col(j).data(), a.col(j + 1).data(), j + 2);
      apply_to_rows(a.middleCols(j, 2), k, k + 1);
    }
  }
  apply_to_rows(a.rightCols(a.cols() - first - count - 1), 0, count);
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
  Index applied = 0;               // to the whole of the present group of columns
  for (Index j = i; j < n; ++j) {  // each later column has one entry below the diagonal
    if ((j - i) % Rotations::kColumnsTogether == 0) {
      applied = j - i;
      rotations.apply_to_rows(
          factor.view().middleCols(j, std::min(Rotations::kColumnsTogether, n - j)), 0, applied);
    }
    rotations.apply_to_rows(factor.view().col(j), applied, j - i);
    double* const entry = factor.column(j) + j;
    const double length = std::hypot(entry[0], entry[1]);
    rotations.planes.push_back({entry[0] / length, entry[1] / length});
    entry[0] = length;
    entry[1] = 0;
  }
  factor.resize(n, n);
  inverse.erase_row(i);
  for (Index j = i; j < n; ++j) {  // these two columns are zero below row j
    const Rotations::Plane plane = rotations.planes[j - i];
    simd::loops().rotate(plane.c, plane.s, inverse.column(j), inverse.column(j + 1), j + 1);
  }
  inverse.resize(n, n);
  return rotations;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
