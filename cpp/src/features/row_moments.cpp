#include "row_moments.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE RowMoments::RowMoments(Index size)
    : squares_(Matrix::Zero(size, size)),
      correlations_(size, 0),
      waiting_(Matrix::Zero(size, kBlock)) {}

SPEEDKAF_INLINE Matrix RowMoments::squares() {
  add_waiting();
  return squares_.view().selfadjointView<Eigen::Upper>();
}

SPEEDKAF_INLINE void RowMoments::add(const ConstVector& s, const ConstVector& y, double weight,
                                     double decay) {
  if (correlations_.cols() != y.size()) correlations_.setZero(size(), y.size());
  for (Index j = 0; j < y.size(); ++j) simd::add_scaled(weight * y[j], s, correlations_.col(j));
  simd::scale(std::sqrt(weight), s, waiting_.view().col(count_++));
  decay_ *= decay;
  if (count_ == kBlock) add_waiting();
}

SPEEDKAF_INLINE void RowMoments::append() {
  const Index larger = size() + 1;
  squares_.resize(larger, larger);
  waiting_.resize(larger, kBlock);
  correlations_.conservativeResizeLike(Matrix::Zero(larger, correlations_.cols()));
}

SPEEDKAF_INLINE void RowMoments::remove(const Rotations& rotations, double ridge) {
  const Index last = size() - 1;
  Matrix turned = squares();
  rotations.apply_to_columns(turned);
  turned.transposeInPlace();
  rotations.apply_to_columns(turned);
  // The Schur complement
  const double energy = std::max(turned(last, last), kEpsilon * turned.trace());
  const Vector pull = turned.col(last).head(last) / (energy + ridge);
  for (Index j = 0; j < last; ++j)
    simd::add_scaled(-turned(j, last), pull, turned.col(j).head(last));
  squares_.assign(turned.topLeftCorner(last, last));
  waiting_.resize(last, kBlock);
  turned = correlations_.transpose();
  rotations.apply_to_columns(turned);
  correlations_ = turned.leftCols(last).transpose() - outer_products(pull, turned.col(last));
}

SPEEDKAF_INLINE void RowMoments::save(const Writer& out) const {
  out.triangle("squares", squares_.view());
  out.matrix("correlations", correlations_);
  out.matrix("waiting", waiting_.view().leftCols(count_));
  out.number("decay", decay_);
}

SPEEDKAF_INLINE RowMoments RowMoments::load(const Reader& in, Index size) {
  RowMoments moments(size);
  moments.squares_.assign(in.triangle("squares", size));
  moments.correlations_ = in.matrix("correlations", size);
  const Matrix& waiting = in.matrix("waiting", size);
  in.check(waiting.cols() < kBlock, "waiting");
  moments.count_ = waiting.cols();
  moments.waiting_.view().leftCols(moments.count_) = waiting;
  moments.decay_ = in.number("decay");
  return moments;
}

SPEEDKAF_INLINE void RowMoments::add_waiting() {
  if (count_ == 0) return;
  if (decay_ != 1) squares_.view() *= decay_;
  add_squares(squares_.view(), waiting_.view().leftCols(count_));
  count_ = 0;
  decay_ = 1;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
