// A Cholesky factor K = RᵀR and its inverse, updated in O(n²) as K gains and loses rows.
#pragma once

#include <vector>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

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
  void apply_to_columns(MatrixRef matrix) const;
};

/// R ← [R column; 0 pivot], and likewise R⁻¹.
void extend_factor(Padded<double>& factor, Padded<double>& inverse, const Vector& column,
                   double pivot);

/// Deletes row and column `i` of K. Coordinates move by the rotations, then lose their last entry.
Rotations shrink_factor(Padded<double>& factor, Padded<double>& inverse, Index i);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
