#include "speedkaf/rules/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Covariance::Covariance() { assign(Matrix()); }

SPEEDKAF_INLINE void Covariance::assign(const ConstMatrix& symmetric) {
  resize(symmetric.rows());
  stored_.assign(symmetric);
  defer_nothing();
}

SPEEDKAF_INLINE Matrix Covariance::dense() const {
  Matrix p = unpacked();
  p *= scale_;
  p -= sign_ * outer_products(v(), v());
  p.diagonal().array() += ridge_;
  return p;
}

SPEEDKAF_INLINE double Covariance::trace() const {
  double sum = 0;
  for (Index j = 0; j < size(); ++j) sum += diagonal(j);
  return sum;
}

SPEEDKAF_INLINE double Covariance::quadratic(const ConstVector& phi) const {
  const double along = simd::dot(v(), phi);
  return (scale_ * simd::loops().quadratic_form({stored_.data(), size()}, phi.data())) -
         (sign_ * along * along) + (ridge_ * simd::squared_norm(phi));
}

SPEEDKAF_INLINE void Covariance::add_quadratics(const ConstMatrix& phi, VectorRef out,
                                                WorkSpace<double>& work) const {
  constexpr Index kRows = simd::kPanelRows;
  double* const forms = work.room(kRows * (size() + 3));
  double* const along = forms + kRows;
  double* const powers = along + kRows;
  double* const panel = powers + kRows;
  for (Index first = 0; first < phi.cols(); first += kRows) {
    const Index count = std::min(kRows, phi.cols() - first);
    const simd::In columns = simd::in(phi.middleCols(first, count));
    const simd::In rows{panel, kRows, size(), kRows};
    simd::loops().transpose(columns, {panel, count, size(), kRows});
    simd::loops().quadratic_forms(rows, {stored_.data(), size()}, forms);
    simd::loops().panel_product(rows, simd::in(v()), {along, kRows, 1, kRows});
    simd::loops().column_squares(columns, powers);
    for (Index j = 0; j < count; ++j) {
      out[first + j] +=
          std::max(0.0, (scale_ * forms[j]) - (sign_ * along[j] * along[j]) + (ridge_ * powers[j]));
    }
  }
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Covariance::multiply(const ConstVector& phi) {
  if (has_product_ && std::memcmp(phi.data(), vectors_.column(kPhi), size() * sizeof(double)) == 0)
    return {vectors_.column(kProduct), size()};
  std::copy_n(phi.data(), size(), vectors_.column(kPhi));
  return pass();
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Covariance::column(Index j) {
  vectors_.view().col(kPhi).setZero();
  vectors_(j, kPhi) = 1;
  return pass();
}

SPEEDKAF_INLINE void Covariance::update(double gain, double scale, double ridge) {
  simd::scale(std::sqrt(std::abs(gain) * scale), vectors_.view().col(kProduct),
              vectors_.view().col(kV));
  sign_ = gain < 0 ? -1 : 1;
  defer(scale, ridge);
}

SPEEDKAF_INLINE const PackedSymmetric& Covariance::settled() {
  if (deferred_) pass();
  return stored_;
}

SPEEDKAF_INLINE void Covariance::subtract_squares(const ConstMatrix& r, double scale,
                                                  double ridge) {
  simd::loops().subtract_squares_of({stored_.data(), size()}, scale, simd::in(r));
  for (Index j = 0; ridge != 0 && j < size(); ++j) stored_.column(j)[j] += ridge;
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::append(double variance) {
  const Index last = size();
  resize(last + 1);
  stored_.column(last)[last] = (variance - ridge_) / scale_;
}

SPEEDKAF_INLINE void Covariance::append(const ConstVector& border) {
  const Index last = size();
  resize(last + 1);
  std::copy_n(border.data(), last + 1, stored_.column(last));
  stored_.mirror_blocks();
}

SPEEDKAF_INLINE void Covariance::rotate_and_drop(Rotations rotations, Index kept) {
  settled();
  rotations.first += kept;
  rotations.conjugate(stored_);
  resize(size() - 1);
}

SPEEDKAF_INLINE void Covariance::conjugate(const ConstMatrix& a, double scale, double ridge,
                                           Matrix& work) {
  work.resize(size(), 2 * size());
  auto p = work.leftCols(size());
  auto half = work.rightCols(size());
  column(0);  // applies the deferred update
  stored_.unpack(p);
  speedkaf::multiply(a, p, half);
  half.transposeInPlace();
  speedkaf::multiply(a, half, p);
  stored_.assign(p);
  defer(scale, ridge);
}

SPEEDKAF_INLINE void Covariance::exchange(LaneCursor& lane) {
  settled();
  for (Index j = 0; j < size(); ++j) {
    double* const entries = stored_.column(j);
    for (Index i = 0; i <= j; ++i) lane.copy(entries[i]);
  }
  if (lane.loading()) stored_.mirror_blocks();
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::save(const Writer& out) const {
  out.triangle("stored", unpacked());
  out.matrix("v", v());
  out.number("sign", sign_);
  out.number("scale", scale_);
  out.number("ridge", ridge_);
}

SPEEDKAF_INLINE Covariance Covariance::load(const Reader& in, Index size) {
  Covariance p;
  p.assign(in.triangle("stored", size));
  p.vectors_.view().col(kV).head(size) = in.vector("v", size);
  p.sign_ = in.number("sign");
  p.defer(in.number("scale"), in.number("ridge"));
  return p;
}

SPEEDKAF_INLINE Matrix Covariance::unpacked() const {
  Matrix square(size(), size());
  stored_.unpack(square);
  return square;
}

SPEEDKAF_INLINE void Covariance::resize(Index size) {
  if (size < stored_.size()) vectors_.view().setZero();
  stored_.resize(size);
  vectors_.resize(round_up(size, simd::kDiagonalBlock), 3);
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::defer(double scale, double ridge) {
  scale_ = scale;
  ridge_ = ridge;
  deferred_ = true;
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::defer_nothing() {
  std::fill_n(vectors_.column(kV), vectors_.rows(), 0.0);
  sign_ = 1;
  scale_ = 1;
  ridge_ = 0;
  deferred_ = false;
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Covariance::pass() {
  if (ridge_ != 0) {
    const double added = ridge_ / scale_;
    for (Index j = 0; j < size(); ++j) stored_.column(j)[j] += added;
  }
  simd::loops().update_and_multiply({stored_.data(), size()}, scale_, sign_, vectors_.column(kV),
                                    vectors_.column(kPhi), vectors_.column(kProduct));
  defer_nothing();
  has_product_ = size() != 0;
  return {vectors_.column(kProduct), size()};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
