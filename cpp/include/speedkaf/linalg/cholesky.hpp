// A Cholesky factor K = RᵀR and its inverse, updated in O(n²) as K gains and loses rows.
#pragma once

#include <vector>

#include "speedkaf/linalg/packed_symmetric.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A sequence of Givens rotations: of coordinates (first, first + 1), then (first + 1, first + 2),
/// and so on.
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

  /// Applies the rotations from number `begin` to before `end` to the rows of `matrix`. That is a
  /// chain down each column, so it is fastest on kColumnsTogether columns.
  void apply_to_rows(MatrixRef matrix, Index begin, Index end) const;
  static constexpr Index kColumnsTogether = 8;

  /// A ← GAGᵀ
  void conjugate(PackedSymmetric& a) const;
};

/// R ← [R column; 0 pivot], where `factor` is R (n × n). `inverse` is R⁻¹, and is extended to
/// match.
void extend_factor(Padded<double>& factor, Padded<double>& inverse, const Vector& column,
                   double pivot);

/// Updates R and R⁻¹ for the deletion of row and column `i` of K. Deleting a column of R leaves
/// entries below the diagonal, which Givens rotations remove (Golub and Van Loan, Matrix
/// Computations). Coordinates in the basis R⁻ᵀk(x) move by the same rotations, which it returns,
/// and then lose their last entry.
Rotations shrink_factor(Padded<double>& factor, Padded<double>& inverse, Index i);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
