// A Filter's handling of errors that are too small to learn from, or too large to trust.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Both limits are multiples of the recent mean absolute error, and `clip_above` must be the
/// larger.
struct GateSettings {
  double skip_below = 0;          ///< a smaller error is not learned from; 1 saves time
  double clip_above = kInfinity;  ///< a larger error is clipped; 3 resists outliers in y
};

/// Tracks the mean absolute error s of each output, and judges each new error e against it:
///
///     skip the sample if |e| ≤ skip_below · s,   clip e to clip_above · widening · s
///
/// Skipping resembles set-membership filtering, and clipping is Huber's loss. The widening doubles
/// with each consecutive outlier, so that a lasting change is soon learned.
///
/// Errors and targets have a column for each output, with one row, or two if they are complex.
class ErrorGate {
 public:
  explicit ErrorGate(const GateSettings& settings = {});

  [[nodiscard]] const GateSettings& settings() const { return settings_; }
  [[nodiscard]] bool skips() const { return settings_.skip_below > 0; }
  [[nodiscard]] bool clips() const { return settings_.clip_above != kInfinity; }
  [[nodiscard]] const RunningMean& scales() const { return scales_; }
  [[nodiscard]] const Vector& widenings() const { return widenings_; }
  [[nodiscard]] Count samples() const { return samples_; }

  /// Whether it will neither skip a sample nor ask for a restart, which a block cannot do.
  [[nodiscard]] bool allows_blocks() const;

  /// Forgets all errors.
  void start(Index outputs);

  /// Whether to skip the sample, which needs every output's error to be small.
  [[nodiscard]] bool too_small(const ConstMatrix& error) const;

  /// The largest ratio of an output's error to its clipping limit. It is 0 if nothing is clipped.
  [[nodiscard]] double excess(const ConstMatrix& error) const;

  /// Updates the scales with a sample. Returns true, at most once, if one of the first targets has
  /// turned out to be an outlier, which came too early to be clipped. The rule should then restart.
  bool note(const ConstMatrix& error, const ConstMatrix& y, double weight);

  void save(const Writer& out) const;

  static ErrorGate load(const Reader& in, Index outputs);

 private:
  /// The multiple of the scale beyond which an error is kept from inflating that scale.
  [[nodiscard]] double outlier() const;
  /// multiple · widening · s for output j. It is infinite while every error has been zero.
  [[nodiscard]] double limit(Index j, double multiple) const;

  /// Records one of the first targets, and the value that clipping left of it.
  void note_first(const ConstMatrix& error, const ConstMatrix& y);

  /// Whether one of the first targets, after clipping, is far above their median, and the errors
  /// are still large. If so, the scales restart from the medians.
  bool started_badly();

  GateSettings settings_;
  RunningMean scales_;  // s
  Vector widenings_;
  Matrix first_targets_;  // |y| of the first samples, with a column for each output
  Vector first_peaks_;    // the largest of them after clipping
  Count samples_ = 0;
  Vector sizes_;  // work space, with an entry for each output
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
