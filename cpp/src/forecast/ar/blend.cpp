#include "blend.hpp"

#include <algorithm>

#include "../loss.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// The losses span about this many samples. A longer memory tells closer experts apart, and a
/// shorter one changes over sooner when the series changes.
constexpr double kBlendMemory = 500;

/// The order of their `fading_rate`. The usual 2 scores as well, but a model that a release has
/// saved must go on as it would have.
constexpr double kBlendFadingOrder = 3;

/// The ratio of two losses is squared this many times, which raises it to the power 64. A loss that
/// is 1% higher then about halves a share.
constexpr int kBlendSquarings = 6;

/// The square of a smaller ratio would be lost in round-off beside 1, so it becomes exactly 0. A
/// forecast then need not evaluate a kernel filter that has no share.
constexpr double kNegligibleBlendShare = 1e-8;

/// Keeps the ratio of two losses defined when an expert is exact.
constexpr double kBlendLossFloor = 1e-30;

/// The widening is multiplied by one of these after each sample. Since 1.0192 · 0.999¹⁹ = 1, it is
/// in balance when 1 interval in 20 misses, whatever the distribution of the errors. Factors
/// further from 1 would adapt sooner, and make the intervals jitter more.
constexpr double kWideningAfterMiss = 1.0192, kWideningAfterHit = 0.999;

/// Limits what a long run of misses can do, since each doubling takes 700 hits to undo.
constexpr double kMostBlendWidening = 10;

}  // namespace

SPEEDKAF_INLINE double Blend::mean(const Experts& predictions) const {
  return (shares_ * predictions).sum();
}

SPEEDKAF_INLINE double Blend::deviation(double kernel_deviation) const {
  const Experts variances(kernel_deviation * kernel_deviation, losses_[kLinear],
                          losses_[kPersistence]);
  return widening_ * std::sqrt(mean(variances));
}

SPEEDKAF_INLINE void Blend::update(const Experts& predictions, double deviation, double y) {
  ++samples_;
  const bool missed = std::abs(y - mean(predictions)) > kNormal95 * deviation;
  widening_ = std::clamp(widening_ * (missed ? kWideningAfterMiss : kWideningAfterHit), kNarrowest,
                         kMostBlendWidening);
  const double rate = fading_rate(static_cast<double>(samples_), kBlendMemory, kBlendFadingOrder);
  // The rival in capped_square is the median expert, so only the worst one can be capped.
  const Experts squares = (predictions - y).square();
  const double median = std::max(std::min(squares[0], squares[1]),
                                 std::min(std::max(squares[0], squares[1]), squares[2]));
  for (Index i = 0; i < losses_.size(); ++i)
    losses_[i] += rate * (capped_square(squares[i], losses_[i], median) - losses_[i]);
  update_shares();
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

SPEEDKAF_INLINE void Blend::update_shares() {
  const Experts losses = (allowed_ > 0).select(losses_ + kBlendLossFloor, kInfinity);
  shares_ = losses.minCoeff() / losses;
  for (int i = 0; i < kBlendSquarings; ++i)
    shares_ = (shares_ > kNegligibleBlendShare).select(shares_.square(), 0);
  shares_ /= shares_.sum();
}

}  // namespace speedkaf::detail
