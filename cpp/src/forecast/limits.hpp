// Where a forecast may go: near the values seen, and within the bounds of the quantity.
#pragma once

#include <algorithm>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Keeps a standardised forecast near the range [low, high] of the values seen, so that a model
/// that is fed its own predictions cannot run away. At `step`, a forecast may leave the range by
///
///     (margin + widening·step + max(0, largest input − 2)) · (high − low).
struct RangeLimit {
  double low = -1, high = 1;
  double margin = 0;    ///< as a multiple of high − low
  double widening = 0;  ///< what each step ahead adds to the margin

  /// The margins of a one-step prediction. A series on its own seldom jumps far out of its range.
  /// Inputs may take a plant far beyond it, so that margin only stops an unstable model.
  static constexpr double kUsualMargin = 0.5, kMarginWithInputs = 20;

  /// A steady trend that has lasted n samples leaves its range by 1/n of it in each step. This many
  /// times that leaves room for a trend that speeds up.
  static constexpr double kTrendAllowance = 4;

  /// n counts up to this many samples, so that an old stream keeps room for a new trend. It is as
  /// many as a review trains on.
  static constexpr Count kLongestTrend = 8192;

  /// Standardised inputs are mostly within this size, as 95% of Gaussian values are. A larger one
  /// may rightly take y to where it has never been.
  static constexpr double kUsualInput = 2;

  static double margin_for(Index inputs) { return inputs != 0 ? kMarginWithInputs : kUsualMargin; }

  /// The widening for a range that has been built from this many samples.
  static double widening_after(Count samples) {
    return kTrendAllowance / static_cast<double>(std::clamp<Count>(samples, 1, kLongestTrend));
  }

  /// Clamps `y` to the limit; NaN stays NaN. `largest_input` is the largest size of a standardised
  /// input in the forecast so far.
  [[nodiscard]] double clamped(double y, Index step, double largest_input) const {
    const double ranges = margin + (widening * static_cast<double>(step)) +
                          std::max(0.0, largest_input - kUsualInput);
    const double room = std::min(ranges * (high - low), kLargest);
    return std::clamp(y, low - room, high + room);
  }
};

/// Hard bounds on every prediction, in the series' own units. Either the user gives them, or a
/// floor of zero is inferred from the data. It is inferred for a series that has never been
/// negative, and that either has only whole numbers, as counts do, or has come down to zero several
/// times.
class Bounds {
 public:
  /// No bounds, and none are ever inferred.
  Bounds() = default;

  /// Given bounds. Either may be infinite.
  Bounds(double low, double high);

  /// The bounds in `settings`, or else bounds that infer a floor from the samples that they `note`.
  static Bounds of(const ForecasterSettings& settings);

  [[nodiscard]] double low() const { return has_floor() ? 0 : low_; }
  [[nodiscard]] double high() const { return high_; }
  [[nodiscard]] double clamped(double y) const { return std::clamp(y, low(), high_); }

  /// Whether an inferred floor of zero applies. The first negative sample removes it for good.
  [[nodiscard]] bool has_floor() const {
    return !given_ && never_negative_ && (whole_ || zeros_ == kZerosAtRest);
  }

  /// Whether every sample has been a whole number.
  [[nodiscard]] bool is_whole() const { return whole_; }

  /// Counts a sample as evidence for or against the floor, unless it is NaN.
  void note(double y);

  /// Takes it for evidence of a floor if the samples `y` have several times come close to zero, and
  /// risen again. Unlike whole numbers, that shows in any unit.
  void note_rebounds(const ConstVector& y);

  void save(const Writer& out) const;
  static Bounds load(const Reader& in);

 private:
  /// This many exact zeros show that a series rests at zero. One may be its start, and two a
  /// chance.
  static constexpr Count kZerosAtRest = 3;

  double low_ = -kInfinity, high_ = kInfinity;
  bool given_ = false;
  bool never_negative_ = false;
  bool whole_ = true;  // whether every sample has been a whole number
  Count zeros_ = 0;    // counts up to kZerosAtRest
};

}  // namespace speedkaf::detail
