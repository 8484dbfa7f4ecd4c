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

SPEEDKAF_INLINE void Rotations::conjugate(PackedSymmetric& a) const {
  static_assert(kColumnsTogether == simd::kDiagonalBlock);
  // Rotation k mixes column j = first + k + 1 with the one before it. Just before that, column j
  // takes the earlier rotations on its rows.
  const auto count = static_cast<Index>(planes.size());
  const auto earlier = [&](Index j) { return std::clamp<Index>(j - first - 1, 0, count); };
  for (Index left = 0; left < a.size(); left += kColumnsTogether) {
    auto strip = a.strip(left);
    if (earlier(left) != 0) apply_to_rows(strip, 0, earlier(left));
    for (Index j = std::max(left, first + 1); j < left + strip.cols(); ++j) {
      apply_to_rows(strip.col(j - left), earlier(left), earlier(j));
      if (earlier(j) == count) continue;
      const Plane plane = planes[earlier(j)];
      double* const before = a.column(j - 1);
      double* const own = a.column(j);
      double below_diagonal = own[j - 1];  // entry (j, j − 1), which may not be held
      simd::loops().rotate(plane.c, plane.s, before, own, j);
      plane.apply(below_diagonal, own[j]);
      plane.apply(before[j - 1], below_diagonal);
      plane.apply(own[j - 1], own[j]);
    }
  }
  a.mirror_blocks();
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
