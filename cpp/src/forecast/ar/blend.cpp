#include "blend.hpp"

#include <algorithm>

#include "../loss.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE double Blend::mean(const Experts& predictions) const {
  return (shares_ * predictions).sum();
}

SPEEDKAF_INLINE double Blend::deviation(double kernel_deviation) const {
  const Experts variances(kernel_deviation * kernel_deviation, losses_[1], losses_[2]);
  return widening_ * std::sqrt(mean(variances));
}

SPEEDKAF_INLINE void Blend::update(const Experts& predictions, double deviation, double y) {
  ++samples_;
  // Tracks the 95% quantile of |error|/deviation, whatever the errors' distribution,
  // since 1.0192 · 0.999¹⁹ = 1.
  const bool missed = std::abs(y - mean(predictions)) > 1.96 * deviation;
  widening_ = std::clamp(widening_ * (missed ? 1.0192 : 0.999), kNarrowest, 10.0);
  // The weight favours recent errors, so those of the first, untrained steps fade.
  const double weight = std::max(3 / (static_cast<double>(samples_) + 2), 1 / kMemory);
  // One wild prediction must not cost a predictor its share for thousands of samples, so a
  // surprise counts for no more than the second worst error.
  const Experts squares = (predictions - y).square();
  const double second = std::max(std::min(squares[0], squares[1]),
                                 std::min(std::max(squares[0], squares[1]), squares[2]));
  for (Index i = 0; i < losses_.size(); ++i)
    losses_[i] += weight * (capped_square(squares[i], losses_[i], second) - losses_[i]);
  share_out();
}

SPEEDKAF_INLINE void Blend::save(const Writer& out) const {
  out.matrix("allowed", allowed_.matrix());
  out.matrix("losses", losses_.matrix());
  out.matrix("shares", shares_.matrix());
  out.number("widening", widening_);
  out.number("samples", samples_);
}

SPEEDKAF_INLINE Blend Blend::load(const Reader& in) {
  Blend blend;
  blend.allowed_ = in.vector("allowed", 3);
  blend.losses_ = in.vector("losses", 3);
  blend.shares_ = in.vector("shares", 3);
  blend.widening_ = in.number("widening");
  blend.samples_ = in.count("samples");
  return blend;
}

SPEEDKAF_INLINE void Blend::share_out() {
  const Experts losses = (allowed_ > 0).select(losses_ + 1e-30, kInfinity);
  shares_ = losses.minCoeff() / losses;
  for (int i = 0; i < 6; ++i) shares_ = (shares_ > 1e-8).select(shares_.square(), 0);
  shares_ /= shares_.sum();
}

}  // namespace speedkaf::detail
