// A Cholesky factor K = RᵀR and its inverse, updated in O(n²) as K gains and loses rows.
#pragma once

#include <cmath>
#include <vector>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Plane rotations of coordinates (first, first + 1), then (first + 1, first + 2), and so on.
struct Rotations {
  struct Plane {
    double c, s;
    void apply(double& a, double& b) const {
      const double old = a;
      a = (c * old) + (s * b);
      b = (c * b) - (s * old);
    }
  };

  Index first = 0;
  std::vector<Plane> planes;

  /// matrix ← matrix Gᵀ, where G is the product of the rotations.
  void apply_to_columns(MatrixRef matrix) const {
    Index j = first;
    Vector storage(matrix.rows());
    VectorRef old = storage;  // never resized, where GCC 12 would wrongly see a use after free
    for (const Plane plane : planes) {
      old = matrix.col(j);
      matrix.col(j) = (plane.c * old) + (plane.s * matrix.col(j + 1));
      ++j;
      matrix.col(j) = (plane.c * matrix.col(j)) - (plane.s * old);
    }
  }
};

/// R⁻ᵀk, by substitution: unlike a product with the inverse, it is backward stable.
inline Vector solve_transposed(const Padded<double>& factor, Vector k) {
  factor.view().transpose().triangularView<Eigen::Lower>().solveInPlace(k);
  return k;
}

/// R ← [R column; 0 pivot], and likewise R⁻¹.
inline void extend_factor(Padded<double>& factor, Padded<double>& inverse, const Vector& column,
                          double pivot) {
  const Index n = factor.rows();
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): solveInPlace casts const away
  Vector solved = column;
  factor.view().triangularView<Eigen::Upper>().solveInPlace(solved);
  factor.resize(n + 1, n + 1);
  inverse.resize(n + 1, n + 1);
  factor.view().col(n) << column, pivot;
  inverse.view().col(n) << solved / -pivot, 1 / pivot;
}

/// Deletes row and column `i` of K. Coordinates move by the rotations, then lose their last entry.
inline Rotations shrink_factor(Padded<double>& factor, Padded<double>& inverse, Index i) {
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

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
