#include "sensitivity.hpp"

#include <algorithm>

#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE Sensitivity::Sensitivity(const NarxLags& lags, Index parameters)
    : lags_(lags.lags),
      fades_(lags_.size()),
      outputs_(lags.outputs),
      length_(lags.feedback_weight > 0 ? lags.output_memory() : 0),
      ring_(Matrix::Zero(parameters, outputs_ * length_)) {
  for (Index j = 0; j < fades_.size(); ++j) fades_[j] = lags.fade(lags_[j]);
}

SPEEDKAF_INLINE void Sensitivity::clear() { ring_.setZero(); }

SPEEDKAF_INLINE void Sensitivity::advance(const ConstMatrix& feedback, MatrixRef gradient) {
  if (length_ == 0) return;
  for (Index j = 0; j < fades_.size(); ++j) {
    const Index first = outputs_ * (now_ - lags_[j] + (now_ < lags_[j] ? length_ : 0));
    for (Index from = 0; from < outputs_; ++from) {
      for (Index to = 0; to < outputs_; ++to)
        simd::add_scaled(fades_[j] * feedback((j * outputs_) + from, to), ring_.col(first + from),
                         gradient.col(to));
    }
  }
  for (Index j = 0; j < outputs_; ++j)
    simd::copy(gradient.col(j), ring_.col((outputs_ * now_) + j));
  now_ = (now_ + 1) % length_;
}

SPEEDKAF_INLINE void Sensitivity::save(const Writer& out) const {
  out.matrix("ring", ring_);
  out.number("now", now_);
}

SPEEDKAF_INLINE Sensitivity Sensitivity::load(const Reader& in, const NarxLags& lags,
                                              Index parameters) {
  const Index length = lags.feedback_weight > 0 ? lags.output_memory() : 0;
  const Matrix& ring = in.matrix("ring", parameters, lags.outputs * length);
  Sensitivity loaded(lags, parameters);
  loaded.ring_ = ring;
  loaded.now_ = in.size("now", std::max<Index>(length - 1, 0));
  return loaded;
}

}  // namespace speedkaf::detail
