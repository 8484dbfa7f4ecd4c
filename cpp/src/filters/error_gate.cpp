#include "speedkaf/filters/error_gate.hpp"

#include <algorithm>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The first targets are searched for an outlier after this many samples, which are enough for a
/// median and few enough to lose in a restart. Saved files hold this many.
constexpr Index kGateFirstRows = 16;
/// No restart is needed if the mean error is by then below this share of the median target.
constexpr double kGateWellPredicted = 0.25;

/// No sample is skipped before this many. While errors fall fast, most are below their own mean.
constexpr Count kGateUnskippedRows = 300;

/// The scale's `fading_rate`. A longer memory is steadier, and slower to follow the noise. The
/// order is high, since the large errors of the untrained rule would otherwise keep the limits too
/// wide.
constexpr double kGateMemory = 500, kGateFadingOrder = 4;

/// Errors are capped before they enter the scale, but never below this multiple of it. That caps 2%
/// of Gaussian noise, and a lower cap would bias the scale.
constexpr double kGateLeastOutlier = 3;

}  // namespace

SPEEDKAF_INLINE ErrorGate::ErrorGate(const GateSettings& settings) : settings_(settings) {
  require_non_negative("skip_below", settings.skip_below);
  if (clips()) require_positive("clip_above", settings.clip_above);
  if (!(settings.clip_above > settings.skip_below)) {
    reject("clip_above must be larger than skip_below, not " + text(settings.clip_above));
  }
}

SPEEDKAF_INLINE bool ErrorGate::allows_blocks() const {
  return !skips() && (!clips() || samples_ >= kGateFirstRows);
}

SPEEDKAF_INLINE void ErrorGate::start(Index outputs) {
  const Index watched = skips() || clips() ? outputs : 0;
  scales_ = RunningMean(Vector::Zero(watched));
  widenings_.setOnes(watched);
  first_targets_.setZero(kGateFirstRows, clips() ? watched : 0);
  first_peaks_.setZero(first_targets_.cols());
  samples_ = 0;
}

SPEEDKAF_INLINE bool ErrorGate::too_small(const ConstMatrix& error) const {
  if (!skips() || samples_ < kGateUnskippedRows) return false;
  for (Index j = 0; j < error.cols(); ++j) {
    if (error.col(j).norm() > settings_.skip_below * scales_.values()[j]) return false;
  }
  return true;
}

SPEEDKAF_INLINE double ErrorGate::excess(const ConstMatrix& error) const {
  double most = 0;
  for (Index j = 0; clips() && j < error.cols(); ++j)
    most = std::max(most, error.col(j).norm() / limit(j, settings_.clip_above));
  return std::min(most, kLargest);
}

SPEEDKAF_INLINE bool ErrorGate::note(const ConstMatrix& error, const ConstMatrix& y,
                                     double weight) {
  if (widenings_.size() == 0) return false;
  if (clips() && samples_ < kGateFirstRows) note_first(error, y);
  sizes_.resize(error.cols());
  for (Index j = 0; j < error.cols(); ++j) {
    // An outlier must not inflate the scale that it is judged by. But errors that stay large are
    // a change in the stream, so each one in a row doubles the limit.
    const double size = error.col(j).norm();
    const double most = limit(j, outlier());
    sizes_[j] = std::min(size, most);
    widenings_[j] = size > most ? std::min(2 * widenings_[j], kLargest) : 1;
  }
  ++samples_;
  scales_.add(sizes_, fading_rate(static_cast<double>(samples_), kGateMemory, kGateFadingOrder),
              weight);
  return clips() && samples_ == kGateFirstRows && started_badly();
}

SPEEDKAF_INLINE void ErrorGate::save(const Writer& out) const {
  out.number("skip_below", settings_.skip_below);
  out.number("clip_above", clips() ? settings_.clip_above : 0);
  if (!skips() && !clips()) return;
  scales_.save(out.section("scales"));
  out.matrix("widenings", widenings_);
  out.matrix("first_targets", first_targets_);
  out.matrix("first_peaks", first_peaks_);
  out.number("samples", samples_);
}

SPEEDKAF_INLINE ErrorGate ErrorGate::load(const Reader& in, Index outputs) {
  const double clip_above = in.number("clip_above");
  ErrorGate gate({in.number("skip_below"), clip_above == 0 ? kInfinity : clip_above});
  if (!gate.skips() && !gate.clips()) return gate;
  gate.scales_ = RunningMean::load(in.section("scales"), outputs);
  gate.widenings_ = in.vector("widenings", outputs);
  gate.first_targets_ = in.matrix("first_targets", kGateFirstRows, gate.clips() ? outputs : 0);
  gate.first_peaks_ = in.vector("first_peaks", gate.first_targets_.cols());
  gate.samples_ = in.count("samples");
  return gate;
}

SPEEDKAF_INLINE double ErrorGate::outlier() const {
  return std::max(settings_.clip_above, kGateLeastOutlier);
}

SPEEDKAF_INLINE double ErrorGate::limit(Index j, double multiple) const {
  const double size = multiple * widenings_[j] * scales_.values()[j];
  return size > 0 ? size : kInfinity;
}

SPEEDKAF_INLINE void ErrorGate::note_first(const ConstMatrix& error, const ConstMatrix& y) {
  const double refused = 1 - (1 / std::max(1.0, excess(error)));
  for (Index j = 0; j < y.cols(); ++j) {
    first_targets_(samples_, j) = y.col(j).norm();
    first_peaks_[j] = std::max(first_peaks_[j], (y.col(j) - (refused * error.col(j))).norm());
  }
}

SPEEDKAF_INLINE bool ErrorGate::started_badly() {
  for (Index j = 0; j < first_targets_.cols(); ++j) {
    double* const targets = first_targets_.col(j).data();
    std::sort(targets, targets + kGateFirstRows);
    sizes_[j] = targets[kGateFirstRows / 2];
  }
  const auto medians = sizes_.array();
  // The limit is doubled, since one of 16 Gaussian targets is often three times the median.
  const auto outlying = medians > 0 && first_peaks_.array() > 2 * outlier() * medians;
  if (!(outlying && scales_.values().array() > kGateWellPredicted * medians).any()) return false;
  scales_.set(sizes_);
  return true;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
