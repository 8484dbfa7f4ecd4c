// The symmetric matrix P of the recursive rules, read and written once per step.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/dots.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// An update is deferred, and applied by the pass that forms the next Pφ:
/// P = scale · stored − sign · vvᵀ + ridge · I.
/// Only the upper triangle is kept, so round-off cannot make P asymmetric.
class Covariance {
 public:
  Covariance() { assign(Matrix()); }

  [[nodiscard]] Index size() const { return size_; }

  void assign(const ConstMatrix& symmetric) {
    resize(symmetric.rows());
    stored_.view().setZero();
    stored_.view().topLeftCorner(size_, size_) = symmetric.selfadjointView<Eigen::Upper>();
    defer_nothing();
  }

  [[nodiscard]] Matrix dense() const {
    Matrix p = stored().selfadjointView<Eigen::Upper>();
    p *= scale_;
    p -= sign_ * outer_products(v(), v());
    p.diagonal().array() += ridge_;
    return p;
  }

  [[nodiscard]] auto diagonal() const {
    return (scale_ * stored().diagonal().array()) - (sign_ * v().array().square()) + ridge_;
  }

  /// φᵀPφ, changing nothing.
  [[nodiscard]] double quadratic(const ConstVector& phi) const {
    const double along = v().dot(phi);
    return (scale_ * quadratic_form(stored(), phi)) - (sign_ * along * along) +
           (ridge_ * phi.squaredNorm());
  }

  /// Pφ in O(m²), without allocating. The result stands until the next call.
  Eigen::Map<const Vector> multiply(const ConstVector& phi) {
    vectors_.view().col(kPhi).head(size_) = phi;
    return pass();
  }

  /// Column j of P, likewise.
  Eigen::Map<const Vector> column(Index j) {
    vectors_.view().col(kPhi).setZero();
    vectors_(j, kPhi) = 1;
    return pass();
  }

  /// P ← scale · (P − gain · uuᵀ) + ridge · I, where u is the last product.
  void update(double gain, double scale, double ridge) {
    vectors_.view().col(kV) = std::sqrt(std::abs(gain) * scale) * vectors_.view().col(kProduct);
    sign_ = gain < 0 ? -1 : 1;
    scale_ = scale;
    ridge_ = ridge;
  }

  /// P ← diag(P, variance), in O(m).
  void append(double variance) {
    resize(size_ + 1);
    stored_(size_ - 1, size_ - 1) = (variance - ridge_) / scale_;
  }

  /// Right after a product, when no update is deferred: P ← [P, b; bᵀ, c], given (b, c).
  void append(const ConstVector& border) {
    resize(size_ + 1);
    stored_.view().col(size_ - 1).head(size_) = border;
    stored_.view().row(size_ - 1).head(size_) = border;
  }

  /// P ← scale · A P Aᵀ + ridge · I, without allocating once `work` has its size.
  void conjugate(const ConstMatrix& a, double scale, double ridge, Matrix& work) {
    work.resize(size_, size_);
    column(0);  // applies the deferred update
    auto p = stored_.view().topLeftCorner(size_, size_);
    for (Index j = 0; j < size_; ++j) p.row(j).head(j) = p.col(j).head(j);
    for (Index j = 0; j < size_; ++j) work.col(j).noalias() = a * p.col(j);
    work.transposeInPlace();
    for (Index j = 0; j < size_; ++j) p.col(j).noalias() = a * work.col(j);
    for (Index j = 0; j < size_; ++j) p.row(j).head(j) = p.col(j).head(j);
    scale_ = scale;
    ridge_ = ridge;
  }

  void save(const Writer& out) const {
    out.triangle("stored", stored());
    out.matrix("v", v());
    out.number("sign", sign_);
    out.number("scale", scale_);
    out.number("ridge", ridge_);
  }

  static Covariance load(const Reader& in, Index size) {
    Covariance p;
    p.assign(in.triangle("stored", size));
    p.vectors_.view().col(kV).head(size) = in.vector("v", size);
    p.sign_ = in.number("sign");
    p.scale_ = in.number("scale");
    p.ridge_ = in.number("ridge");
    return p;
  }

 private:
  // The diagonal is kept in whole square blocks, so that every loop runs over whole packs.
  static constexpr Index kSquare = kDiagonalBlock;
  static constexpr Index kColumns = 4;
  static constexpr Index kV = 0, kPhi = 1, kProduct = 2;

  [[nodiscard]] Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> stored() const {
    return {stored_.column(0), size_, size_, Eigen::OuterStride<>(stored_.stride())};
  }
  [[nodiscard]] Eigen::Map<const Vector> v() const { return {vectors_.column(kV), size_}; }

  void resize(Index size) {
    const Index padded = round_up(size, kSquare);
    if (size < size_) vectors_.view().setZero();
    stored_.resize(padded, padded);
    vectors_.resize(padded, 3);
    size_ = size;
  }

  void defer_nothing() {
    vectors_.view().col(kV).setZero();
    sign_ = 1;
    scale_ = 1;
    ridge_ = 0;
  }

  Eigen::Map<const Vector> pass() {
    if (ridge_ != 0 && size_ != 0) stored_.view().diagonal().head(size_).array() += ridge_ / scale_;
    vectors_.view().col(kProduct).setZero();
    // Alternating the direction would change the order of the sums, and so the last bits.
    for (Index j = 0; j < size_; j += kColumns) {
      scale_ == 1 ? pass_columns<false>(j) : pass_columns<true>(j);
    }
    defer_nothing();
    return {vectors_.column(kProduct), size_};
  }

  /// Updates four columns. Each entry above their diagonal block also stands for its mirror image.
  template <bool Scaled>
  SPEEDKAF_HOT void pass_columns(Index first) {
    using P = Pack<double>;
    const double* const v = vectors_.column(kV);
    const double* const phi = vectors_.column(kPhi);
    double* const result = vectors_.column(kProduct);
    double* const columns = stored_.column(first);
    const Index stride = stored_.stride();
    const P scale = P::all(scale_);
    P minus_v[kColumns];
    P own_phi[kColumns];
    P sums[kColumns];
    unroll<kColumns>([&](Index c) {
      minus_v[c] = P::all(-sign_ * v[first + c]);
      own_phi[c] = P::all(phi[first + c]);
      sums[c] = P::all(0);
    });
    const auto visit = [&](Index i, auto mirrored) {
      const P v_rows = P::load_once(v + i);
      const P phi_rows = P::load_once(phi + i);
      P mirror = P::load(result + i);
      unroll<kColumns>([&](Index c) {
        double* const place = columns + (c * stride) + i;
        const P entry = fma(v_rows, minus_v[c], Scaled ? P::load(place) * scale : P::load(place));
        entry.store(place);
        sums[c] = fma(entry, phi_rows, sums[c]);
        mirror = fma(entry, own_phi[c], mirror);
      });
      if (mirrored) mirror.store(result + i);
    };
    const Index square = first / kSquare * kSquare;
    constexpr Index kPacks = kSquare / P::kLanes;
    for (Index i = 0; i < square; i += kSquare)
      unroll<kPacks>([&](Index p) { visit(i + (p * P::kLanes), std::true_type()); });
    unroll<kPacks>([&](Index p) { visit(square + (p * P::kLanes), std::false_type()); });
    unroll<kColumns / 2>(
        [&](Index c) { store_sums(sums[2 * c], sums[(2 * c) + 1], result + first + (2 * c)); });
  }

  Index size_ = 0;
  Padded<double> stored_;
  Padded<double> vectors_;
  double sign_ = 1;
  double scale_ = 1;
  double ridge_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
