// The symmetric matrix P of the recursive rules, read and written once per step.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/linalg/packed_symmetric.hpp"
#include "speedkaf/rules/lanes.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The (m × m) covariance of a Kalman filter's weights. A step needs u = Pφ and then
/// P ← P − gain · uuᵀ, which would be two passes over memory. So each update is deferred, and
/// applied by the pass that forms the next product. In between,
///
///     P = scale · stored − sign · vvᵀ + ridge · I
///
/// Only the upper triangle and the diagonal blocks are kept (see PackedSymmetric), so
/// round-off cannot make P drift from symmetry.
class Covariance {
 public:
  Covariance();

  [[nodiscard]] Index size() const { return stored_.size(); }

  /// P ← `symmetric`, of which the upper triangle is read.
  void assign(const ConstMatrix& symmetric);

  /// P as a plain matrix, with the deferred update applied.
  [[nodiscard]] Matrix dense() const;

  [[nodiscard]] double diagonal(Index j) const {
    return (scale_ * stored_.column(j)[j]) - (sign_ * (vectors_(j, kV) * vectors_(j, kV))) + ridge_;
  }

  [[nodiscard]] double trace() const;

  /// φᵀPφ, changing nothing.
  [[nodiscard]] double quadratic(const ConstVector& phi) const;

  /// The same for each column of `phi` (m × N): out ← out + max(φᵀPφ, 0).
  void add_quadratics(const ConstMatrix& phi, VectorRef out, WorkSpace<double>& work) const;

  /// Pφ in O(m²), without allocating. The result lasts until the next product. Asking again, with
  /// the same φ and no change to P in between, costs O(m).
  Eigen::Map<const Vector> multiply(const ConstVector& phi);

  /// Column j of P. It is the product with a unit vector, and counts as one for `update`.
  Eigen::Map<const Vector> column(Index j);

  /// P ← scale · (P − gain · uuᵀ) + ridge · I, in O(m). u is the last product, and there must be a
  /// product between any two updates.
  void update(double gain, double scale, double ridge);

  /// Applies the deferred update, and returns the matrix that then holds P.
  const PackedSymmetric& settled();

  /// P ← scale · (P − RRᵀ) + ridge · I at once, for a P that is `settled`. The columns of R are
  /// padded with zeros to a multiple of simd::kDiagonalBlock.
  void subtract_squares(const ConstMatrix& r, double scale, double ridge);

  /// P ← diag(P, variance), in O(m).
  void append(double variance);

  /// P ← [P b; bᵀ c], where `border` is (b, c). Call it only right after a product, when no update
  /// is deferred.
  void append(const ConstVector& border);

  /// P ← GPGᵀ less its last row and column, in O(m²). G applies the `rotations` to the coordinates
  /// after the first `kept`.
  void rotate_and_drop(Rotations rotations, Index kept);

  /// P ← scale · A P Aᵀ + ridge · I, without allocating once `work` is (m × 2m).
  void conjugate(const ConstMatrix& a, double scale, double ridge, Matrix& work);

  /// The upper triangle, column by column.
  void exchange(LaneCursor& lane);

  void save(const Writer& out) const;

  static Covariance load(const Reader& in, Index size);

 private:
  /// The columns of `vectors_`: v, φ and Pφ.
  static constexpr Index kV = 0, kPhi = 1, kProduct = 2;

  /// `stored_` as a plain matrix.
  [[nodiscard]] Matrix unpacked() const;
  [[nodiscard]] Eigen::Map<const Vector> v() const { return {vectors_.column(kV), size()}; }

  void resize(Index size);

  /// Completes a deferred update, whose v and sign are set.
  void defer(double scale, double ridge);
  void defer_nothing();

  /// Applies the deferred update, and multiplies P by column kPhi.
  Eigen::Map<const Vector> pass();

  PackedSymmetric stored_;
  Padded<double> vectors_;
  double sign_ = 1;
  double scale_ = 1;
  double ridge_ = 0;
  bool deferred_ = false;     // an update has yet to be applied
  bool has_product_ = false;  // column kProduct is the present P times column kPhi
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
