#include "outlier_gate.hpp"

#include <algorithm>
#include <cmath>

#include "../loss.hpp"

namespace speedkaf::detail {
namespace {

/// With fewer samples than the first, the usual error is only a guess, and no error is a surprise.
/// The second is for `is_mature`. Larger numbers are safer, and leave the gate cruder for longer.
constexpr Count kSamplesToSuspect = 8, kSamplesToMature = 200;

/// An error must pass its limit by this much, so that round-off is no surprise in an exact series.
constexpr double kSurpriseRoundOff = 1e-9;

/// The credit fades by this factor with each verdict, so the last five or so count.
constexpr double kVerdictDecay = 0.8;

/// The extent starts within these limits, and never decays below its start. One standard deviation
/// is ordinary in any series. The upper limit applies where the training set gave no finite extent.
constexpr double kLeastFirstExtent = 1, kMostFirstExtent = 20;

/// An accepted value or jump makes room for one that is this many times as large, so that the next
/// of its kind passes even if it sets a record.
constexpr double kOutlierHeadroom = 2;

/// Each unfamiliar value multiplies the extent by this. One glitch then opens it little, while five
/// samples confirm a thousandfold change.
constexpr double kExtentGrowth = 4;

/// The extent fades by this factor per sample, so it remembers events a thousand samples apart.
constexpr double kExtentDecay = 0.999;

/// An unfamiliar value is held if its error is over half its size. If its error is under a tenth,
/// the model foresaw it, and it becomes familiar at once. Between the two, neither happens.
constexpr double kUnforeseenDivisor = 2, kForeseenDivisor = 10;

/// A series counts as noisy unless the blend's errors are this many times smaller than those of
/// persistence. On white noise, the best predictor gains only √2.
constexpr double kNoisySeriesGain = 2;

/// A new level lies outside the range of the values learned by over this fraction of it. A smaller
/// margin would take an ordinary record for a move, and a larger one would trust the filters
/// further from their data.
constexpr double kNewLevelMargin = 0.25;

/// A file holds a suspect's four numbers and the five of its estimate in one vector.
constexpr Index kSavedSuspectNumbers = 9;

}  // namespace

SPEEDKAF_INLINE OutlierGate::OutlierGate(Index row_size, const OutlierGateSettings& settings)
    : rests_(settings.rests),
      least_extent_(std::clamp(settings.extent, kLeastFirstExtent, kMostFirstExtent)),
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
  const Vector n = in.vector("suspect", kSavedSuspectNumbers);  // in the order that `save` writes
  suspect_ = {in.vector("row", row_size), n[0], n[1], n[2], n[3], {n.tail(3), n[4], n[5]}};
  in.check(extent_ > 0, "extent");
}

SPEEDKAF_INLINE bool OutlierGate::admit(double value) {
  const double size = std::abs(value);
  const bool familiar = is_familiar(value);
  extent_ = std::max({least_extent_, kExtentDecay * extent_,
                      familiar ? kOutlierHeadroom * size : kExtentGrowth * extent_});
  return familiar;
}

SPEEDKAF_INLINE void OutlierGate::inspect(const Ensemble& ensemble, const Vector& row, double last,
                                          const Ensemble::Estimate& estimate, double expected,
                                          double value) {
  // The deviation is larger on an unfamiliar row, which excuses a larger error. That excuse ends
  // at the size of the linear filter's errors.
  const Blend& blend = ensemble.blend();
  const double usual =
      std::max(std::min(estimate.deviation, std::sqrt(blend.losses()[Blend::kLinear])),
               blend.typical_error());
  const double error = std::abs(value - expected);
  const double size = std::abs(value);
  const bool surprising =
      blend.samples() >= kSamplesToSuspect && error > (kSurprise * usual) + kSurpriseRoundOff;
  holding_ = surprising || (!is_familiar(value) && error > size / kUnforeseenDivisor);
  if (error < size / kForeseenDivisor) extent_ = std::max(extent_, kOutlierHeadroom * size);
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
  // In a series that rests, events are the signal, once one has proved real.
  if (rests_ && precedent_ > 0 && is_familiar(suspect_.value)) return true;
  // Recent surprises were mostly real, and this one is no stranger than those or the values seen.
  if (credit_ >= 0 && (excess == 0 || jump() <= precedent_)) return true;
  // The prediction is further out of range than the sample, so it is the odd one.
  return excess < ensemble.excess(suspect_.expected);
}

SPEEDKAF_INLINE bool OutlierGate::judge(const Ensemble& ensemble, double error_if_real,
                                        double error_if_glitch) {
  // The jump has lasted if over half of it shows in the next error, with the suspect left out.
  const bool lasted = error_if_glitch > jump() / 2;
  // In a noisy series, a suspect passes as real if it did no clear harm. Elsewhere it must have
  // clearly helped, since a model that has learned little is harmed by nothing, and a precise one
  // may escape harm by luck.
  const Blend& blend = ensemble.blend();
  const bool noisy =
      kNoisySeriesGain * blend.typical_error() > std::sqrt(blend.losses()[Blend::kPersistence]);
  const double allowed_harm = noisy && is_mature(ensemble) ? suspect_.usual : -suspect_.usual;
  const bool real = rests_ || lasted || error_if_real <= error_if_glitch + allowed_harm;
  credit_ = (kVerdictDecay * credit_) + (real ? 1 : -1);
  if (real)
    precedent_ =
        std::max(precedent_, kOutlierHeadroom * (lasted ? jump() : std::min(jump(), extent_)));
  return real;
}

SPEEDKAF_INLINE bool OutlierGate::has_moved(const Ensemble& ensemble, double next) const {
  const double well_outside = kNewLevelMargin * (ensemble.highest() - ensemble.lowest());
  return ensemble.excess(suspect_.value) > well_outside &&
         std::abs(next - suspect_.value) < std::abs(next - suspect_.expected);
}

SPEEDKAF_INLINE double OutlierGate::error_limit(bool real) const {
  return std::max(real ? extent_ : 0, kSurprise * suspect_.usual);
}

SPEEDKAF_INLINE bool OutlierGate::is_mature(const Ensemble& ensemble) {
  return ensemble.blend().samples() >= kSamplesToMature;
}

SPEEDKAF_INLINE void OutlierGate::save(const Writer& out) const {
  const Suspect& s = suspect_;
  Vector numbers(kSavedSuspectNumbers);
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
