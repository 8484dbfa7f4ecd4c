// The symmetric matrix P of the recursive rules, read and written once per step.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// An update is deferred, and applied by the pass that forms the next Pφ:
/// P = scale · stored − sign · vvᵀ + ridge · I.
/// Only the upper triangle is kept, so round-off cannot make P asymmetric.
class Covariance {
 public:
  Covariance();

  [[nodiscard]] Index size() const { return size_; }

  void assign(const ConstMatrix& symmetric);

  [[nodiscard]] Matrix dense() const;

  [[nodiscard]] double diagonal(Index j) const {
    return (scale_ * stored_(j, j)) - (sign_ * (vectors_(j, kV) * vectors_(j, kV))) + ridge_;
  }

  [[nodiscard]] double trace() const;

  /// φᵀPφ, changing nothing.
  [[nodiscard]] double quadratic(const ConstVector& phi) const;

  /// Pφ in O(m²), without allocating. The result stands until the next call.
  Eigen::Map<const Vector> multiply(const ConstVector& phi);

  /// Column j of P, likewise.
  Eigen::Map<const Vector> column(Index j);

  /// P ← scale · (P − gain · uuᵀ) + ridge · I, where u is the last product.
  void update(double gain, double scale, double ridge);

  /// P ← diag(P, variance), in O(m).
  void append(double variance);

  /// Right after a product, when no update is deferred: P ← [P, b; bᵀ, c], given (b, c).
  void append(const ConstVector& border);

  /// P ← scale · A P Aᵀ + ridge · I, without allocating once `work` has its size.
  void conjugate(const ConstMatrix& a, double scale, double ridge, Matrix& work);

  void save(const Writer& out) const;

  static Covariance load(const Reader& in, Index size);

 private:
  static constexpr Index kV = 0, kPhi = 1, kProduct = 2;

  [[nodiscard]] Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> stored() const;
  [[nodiscard]] Eigen::Map<const Vector> v() const { return {vectors_.column(kV), size_}; }

  void resize(Index size);

  void defer_nothing();

  Eigen::Map<const Vector> pass();

  Index size_ = 0;
  Padded<double> stored_;
  Padded<double> vectors_;
  double sign_ = 1;
  double scale_ = 1;
  double ridge_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
