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
  stored_.view().setZero();
  stored_.view().topLeftCorner(size_, size_) = symmetric.selfadjointView<Eigen::Upper>();
  defer_nothing();
}

SPEEDKAF_INLINE Matrix Covariance::dense() const {
  Matrix p = stored().selfadjointView<Eigen::Upper>();
  p *= scale_;
  p -= sign_ * outer_products(v(), v());
  p.diagonal().array() += ridge_;
  return p;
}

SPEEDKAF_INLINE double Covariance::trace() const {
  double sum = 0;
  for (Index j = 0; j < size_; ++j) sum += diagonal(j);
  return sum;
}

SPEEDKAF_INLINE double Covariance::quadratic(const ConstVector& phi) const {
  const double along = simd::dot(v(), phi);
  return (scale_ * simd::loops().quadratic_form(simd::in(stored()), phi.data())) -
         (sign_ * along * along) + (ridge_ * simd::squared_norm(phi));
}

SPEEDKAF_INLINE void Covariance::add_quadratics(const ConstMatrix& phi, VectorRef out,
                                                WorkSpace<double>& work) const {
  constexpr Index kRows = simd::kPanelRows;
  double* const forms = work.room(kRows * (size_ + 3));
  double* const along = forms + kRows;
  double* const powers = along + kRows;
  double* const panel = powers + kRows;
  for (Index first = 0; first < phi.cols(); first += kRows) {
    const Index count = std::min(kRows, phi.cols() - first);
    const simd::In columns = simd::in(phi.middleCols(first, count));
    const simd::In rows{panel, kRows, size_, kRows};
    simd::loops().transpose(columns, {panel, count, size_, kRows});
    simd::loops().quadratic_forms(rows, simd::in(stored()), forms);
    simd::loops().panel_product(rows, simd::in(v()), {along, kRows, 1, kRows});
    simd::loops().column_squares(columns, powers);
    for (Index j = 0; j < count; ++j) {
      out[first + j] +=
          std::max(0.0, (scale_ * forms[j]) - (sign_ * along[j] * along[j]) + (ridge_ * powers[j]));
    }
  }
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Covariance::multiply(const ConstVector& phi) {
  if (has_product_ && std::memcmp(phi.data(), vectors_.column(kPhi), size_ * sizeof(double)) == 0)
    return {vectors_.column(kProduct), size_};
  std::copy_n(phi.data(), size_, vectors_.column(kPhi));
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

SPEEDKAF_INLINE const Padded<double>& Covariance::settled() {
  if (deferred_) pass();
  return stored_;
}

SPEEDKAF_INLINE void Covariance::subtract_squares(const ConstMatrix& r, double scale,
                                                  double ridge) {
  simd::loops().subtract_squares_of({stored_.column(0), size_, size_, stored_.stride()}, scale,
                                    simd::in(r));
  for (Index j = 0; ridge != 0 && j < size_; ++j) stored_(j, j) += ridge;
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::append(double variance) {
  resize(size_ + 1);
  stored_(size_ - 1, size_ - 1) = (variance - ridge_) / scale_;
}

SPEEDKAF_INLINE void Covariance::append(const ConstVector& border) {
  resize(size_ + 1);
  stored_.view().col(size_ - 1).head(size_) = border;
  stored_.view().row(size_ - 1).head(size_) = border;
}

SPEEDKAF_INLINE void Covariance::rotate_and_drop(Rotations rotations, Index kept) {
  settled();
  rotations.first += kept;
  rotations.conjugate_upper(stored_.view().topLeftCorner(size_, size_));
  mirror_blocks();
  stored_.view().col(size_ - 1).setZero();
  stored_.view().row(size_ - 1).setZero();
  resize(size_ - 1);
}

SPEEDKAF_INLINE void Covariance::conjugate(const ConstMatrix& a, double scale, double ridge,
                                           Matrix& work) {
  work.resize(size_, size_);
  column(0);  // applies the deferred update
  auto p = stored_.view().topLeftCorner(size_, size_);
  for (Index j = 0; j < size_; ++j) p.row(j).head(j) = p.col(j).head(j);
  speedkaf::multiply(a, p, work);
  work.transposeInPlace();
  speedkaf::multiply(a, work, p);
  for (Index j = 0; j < size_; ++j) p.row(j).head(j) = p.col(j).head(j);
  defer(scale, ridge);
}

SPEEDKAF_INLINE void Covariance::exchange(LaneCursor& lane) {
  settled();
  for (Index j = 0; j < size_; ++j) {
    for (Index i = 0; i <= j; ++i) lane.copy(stored_(i, j));
  }
  if (lane.loading()) mirror_blocks();
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::save(const Writer& out) const {
  out.triangle("stored", stored());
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

SPEEDKAF_INLINE Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> Covariance::stored() const {
  return {stored_.column(0), size_, size_, Eigen::OuterStride<>(stored_.stride())};
}

SPEEDKAF_INLINE void Covariance::resize(Index size) {
  const Index padded = round_up(size, simd::kDiagonalBlock);
  if (size < size_) vectors_.view().setZero();
  stored_.resize(padded, padded);
  vectors_.resize(padded, 3);
  size_ = size;
  has_product_ = false;
}

SPEEDKAF_INLINE void Covariance::mirror_blocks() {
  for (Index j = 0; j < size_; ++j) {
    for (Index i = j - (j % simd::kDiagonalBlock); i < j; ++i) stored_(j, i) = stored_(i, j);
  }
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
  if (ridge_ != 0 && size_ != 0) stored_.view().diagonal().head(size_).array() += ridge_ / scale_;
  simd::loops().update_and_multiply({stored_.column(0), size_, size_, stored_.stride()}, scale_,
                                    sign_, vectors_.column(kV), vectors_.column(kPhi),
                                    vectors_.column(kProduct));
  defer_nothing();
  has_product_ = size_ != 0;
  return {vectors_.column(kProduct), size_};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
