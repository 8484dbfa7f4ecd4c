// Which rows are too well predicted to teach anything, and which errors are too large to trust.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Both are in units of the running mean absolute error.
struct GateSettings {
  double skip_below = 0;          ///< a row with a smaller error is predicted, but not learned from
  double clip_above = kInfinity;  ///< a larger error is clipped
};

/// Errors and targets come with a column per output, and a row for each of its real parts.
class ErrorGate {
 public:
  explicit ErrorGate(const GateSettings& settings = {});

  [[nodiscard]] const GateSettings& settings() const { return settings_; }
  [[nodiscard]] bool skips() const { return settings_.skip_below > 0; }
  [[nodiscard]] bool clips() const { return settings_.clip_above != kInfinity; }
  [[nodiscard]] const RunningMean& scales() const { return scales_; }
  [[nodiscard]] const Vector& widenings() const { return widenings_; }
  [[nodiscard]] Count samples() const { return samples_; }

  void start(Index outputs);

  /// Whether every output's error is small.
  [[nodiscard]] bool too_small(const ConstMatrix& error) const;

  /// The largest ratio of an output's error to its limit.
  [[nodiscard]] double excess(const ConstMatrix& error) const;

  /// Counts a row. Returns true, at most once, if an outlier came before there was a scale to judge
  /// it by: then the rule should start again.
  bool note(const ConstMatrix& error, const ConstMatrix& y, double weight);

  void save(const Writer& out) const;

  static ErrorGate load(const Reader& in, Index outputs);

 private:
  static constexpr Index kFirstRows = 16;       // enough for a median, and few enough to lose
  static constexpr Count kUnskippedRows = 300;  // while errors fall fast, most are below their mean
  static constexpr double kWellPredicted = 0.25;  // an error, as a share of a typical target
  static constexpr double kPace = 1.0 / 500;

  /// Three mean absolute errors leave out 2% of Gaussian noise. A lower bar would bias the scale.
  [[nodiscard]] double outlier() const { return std::max(settings_.clip_above, 3.0); }

  /// While every error has been zero there is no scale, and so no limit.
  [[nodiscard]] double limit(Index j, double multiple) const;

  void note_first(const ConstMatrix& error, const ConstMatrix& y);

  /// Whether one of the first targets, as far as it was believed, is far above their median,
  /// and the errors since do not show that it was right.
  bool started_badly();

  GateSettings settings_;
  RunningMean scales_;
  Vector widenings_;
  Matrix first_targets_;
  Vector first_peaks_;
  Count samples_ = 0;
  Vector sizes_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
