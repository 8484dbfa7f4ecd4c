// How a model's own run depends on its parameters.
#pragma once

#include "speedkaf/dynamics/joint_state.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A parameter moves ŷ[t] directly, and through each earlier ŷ in the row:
/// J[t] = ∂ŷ[t]/∂θ + Σₗ γˡ J[t − l] ∂ŷ[t]/∂xₗ. This is exact, and costs O(parameters · lags · q²).
class Sensitivity {
 public:
  Sensitivity(const Taps& taps, Index parameters)
      : lags_(taps.lags),
        fades_(lags_.size()),
        outputs_(taps.outputs),
        length_(taps.reliance > 0 ? taps.output_memory() : 0),
        ring_(Matrix::Zero(parameters, outputs_ * length_)) {
    for (Index j = 0; j < fades_.size(); ++j) fades_[j] = taps.fade(lags_[j]);
  }

  /// A column for each output at each past time.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] Index now() const { return now_; }

  void clear() { ring_.setZero(); }

  /// Turns the direct part of J, (parameters × q), into the whole, and moves on.
  void advance(const ConstMatrix& feedback, MatrixRef gradient) {
    if (length_ == 0) return;
    for (Index j = 0; j < fades_.size(); ++j) {
      const Index first = outputs_ * (now_ - lags_[j] + (now_ < lags_[j] ? length_ : 0));
      for (Index from = 0; from < outputs_; ++from) {
        for (Index to = 0; to < outputs_; ++to)
          gradient.col(to) +=
              (fades_[j] * feedback((j * outputs_) + from, to)) * ring_.col(first + from);
      }
    }
    ring_.middleCols(outputs_ * now_, outputs_) = gradient;
    now_ = (now_ + 1) % length_;
  }

  void save(const Writer& out) const {
    out.matrix("ring", ring_);
    out.number("now", now_);
  }

  static Sensitivity load(const Reader& in, const Taps& taps, Index parameters) {
    const Index length = taps.reliance > 0 ? taps.output_memory() : 0;
    const Matrix& ring = in.matrix("ring", parameters, taps.outputs * length);
    Sensitivity loaded(taps, parameters);
    loaded.ring_ = ring;
    loaded.now_ = in.size("now", std::max<Index>(length - 1, 0));
    return loaded;
  }

 private:
  Lags lags_;
  Vector fades_;
  Index outputs_, length_;
  Matrix ring_;
  Index now_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
