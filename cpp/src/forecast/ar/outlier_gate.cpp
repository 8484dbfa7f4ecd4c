#include "outlier_gate.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE OutlierGate::OutlierGate(Index row_size, const OutlierGateSettings& settings)
    : rests_(settings.rests),
      least_extent_(std::clamp(settings.extent, 1.0, 20.0)),
      extent_(least_extent_) {
  suspect_.row.setZero(row_size);
}

SPEEDKAF_INLINE OutlierGate::OutlierGate(const Reader& in, Index row_size)
    : rests_(in.flag("rests")),
      holding_(in.flag("holding")),
      credit_(in.number("credit")),
      precedent_(in.number("precedent")),
      least_extent_(in.number("least_extent")),
      extent_(in.number("extent")) {
  const Vector n = in.vector("suspect", 9);
  suspect_ = {in.vector("row", row_size), n[0], n[1], n[2], n[3], {n.tail(3), n[4], n[5]}};
  in.check(extent_ > 0, "extent");
}

SPEEDKAF_INLINE bool OutlierGate::admit(double value) {
  const double size = std::abs(value);
  const bool known = knows(value);
  extent_ =
      std::max({least_extent_, kExtentMemory * extent_, known ? 2 * size : kGrowth * extent_});
  return known;
}

SPEEDKAF_INLINE void OutlierGate::inspect(const Ensemble& ensemble, const Vector& row, double last,
                                          const Ensemble::Estimate& estimate, double expected,
                                          double value) {
  // An unfamiliar row excuses a larger error, but none beyond those of the linear predictor.
  const Blend& blend = ensemble.blend();
  const double usual =
      std::max(std::min(estimate.deviation, std::sqrt(blend.losses()[1])), blend.typical_error());
  const double error = std::abs(value - expected);
  holding_ =
      (ensemble.blend().samples() >= kSamplesToJudge && error > (kSurprise * usual) + kRoundOff) ||
      (!knows(value) && error > std::abs(value) / 2);
  if (error < std::abs(value) / 10) extent_ = std::max(extent_, 2 * std::abs(value));  // foreseen
  if (!holding_) return;
  suspect_.row = row;
  suspect_.value = value;
  suspect_.last = last;
  suspect_.expected = expected;
  suspect_.usual = usual;
  suspect_.estimate = estimate;
}

SPEEDKAF_INLINE bool OutlierGate::believes(const Ensemble& ensemble) const {
  const double excess = ensemble.excess(suspect_.value);
  return (rests_ && precedent_ > 0 && knows(suspect_.value)) ||
         (credit_ >= 0 && (excess == 0 || jump() <= precedent_)) ||
         excess < ensemble.excess(suspect_.expected);
}

SPEEDKAF_INLINE bool OutlierGate::judge(const Ensemble& ensemble, double error_if_real,
                                        double error_if_glitch) {
  // Only in noise does a suspect that did no harm pass as real. A model that has learned little
  // is harmed by nothing, and an exact one may escape by luck, so there it must have helped.
  const bool lasted = error_if_glitch > jump() / 2;
  const Blend& blend = ensemble.blend();
  const bool noisy = 2 * blend.typical_error() > std::sqrt(blend.losses()[2]);
  const double harmless = noisy && mature(ensemble) ? suspect_.usual : -suspect_.usual;
  const bool real = rests_ || lasted || error_if_real <= error_if_glitch + harmless;
  credit_ = (kCreditMemory * credit_) + (real ? 1 : -1);
  if (real) precedent_ = std::max(precedent_, 2 * (lasted ? jump() : std::min(jump(), extent_)));
  return real;
}

SPEEDKAF_INLINE bool OutlierGate::has_moved(const Ensemble& ensemble, double next) const {
  const double well_outside = (ensemble.highest() - ensemble.lowest()) / 4;
  return ensemble.excess(suspect_.value) > well_outside &&
         std::abs(next - suspect_.value) < std::abs(next - suspect_.expected);
}

SPEEDKAF_INLINE void OutlierGate::save(const Writer& out) const {
  const Suspect& s = suspect_;
  Vector numbers(9);
  numbers << s.value, s.last, s.expected, s.usual, s.estimate.mean, s.estimate.deviation,
      s.estimate.experts;
  out.number("rests", rests_);
  out.number("holding", holding_);
  out.matrix("row", s.row);
  out.matrix("suspect", numbers);
  out.number("credit", credit_);
  out.number("precedent", precedent_);
  out.number("least_extent", least_extent_);
  out.number("extent", extent_);
}

}  // namespace speedkaf::detail
