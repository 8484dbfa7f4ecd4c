// Where a forecast may go: near the values seen, and within the bounds of the quantity.
#pragma once

#include <algorithm>
#include <limits>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The range of the values seen, which a forecast may leave only gradually.
struct RangeLimit {
  double low = -1, high = 1;
  double margin = 0, widening = 0;  ///< in ranges: at first, and for each step

  /// The margin of a prediction, in ranges. Inputs may take a plant far beyond the values seen, but
  /// an unstable model stops here.
  static constexpr double kUsualMargin = 0.5, kMarginWithInputs = 20;
  static double margin_for(Index inputs) { return inputs != 0 ? kMarginWithInputs : kUsualMargin; }

  /// The widening after so many samples. A steady trend leaves the range by 1/samples of it in each
  /// step, and four times that leaves room for one that speeds up.
  static double widening_after(Count samples) {
    return 4 / static_cast<double>(std::clamp<Count>(samples, 1, 8192));
  }

  /// NaN stays NaN. `push` is the largest standardised input so far. Beyond its usual two
  /// deviations, an input may rightly take y to where it has never been.
  [[nodiscard]] double held(double y, Index step, double push) const {
    const double ranges = margin + (widening * static_cast<double>(step)) + std::max(0.0, push - 2);
    const double room = std::min(ranges * (high - low), kLargest);
    return std::clamp(y, low - room, high + room);
  }
};

/// In the series' own units. Unless the user gave bounds, zero is a floor for a series that has
/// never been negative, and either counts things or rests at zero.
class Bounds {
 public:
  Bounds() = default;
  Bounds(double low, double high);

  /// Those that the user gave, or else those that the data will show.
  static Bounds of(const ForecasterSettings& settings);

  [[nodiscard]] double low() const { return has_floor() ? 0 : low_; }
  [[nodiscard]] double high() const { return high_; }
  [[nodiscard]] double held(double y) const { return std::clamp(y, low(), high_); }

  /// Whether the floor is the data's own, which the first negative value disproves.
  [[nodiscard]] bool has_floor() const {
    return !given_ && never_negative_ && (whole_ || zeros_ == kZerosAtRest);
  }

  void note(double y);

  void save(const Writer& out) const;

  static Bounds load(const Reader& in);

 private:
  static constexpr Count kZerosAtRest = 3;  // one exact zero may be a start, and two a chance
  static constexpr double kNone = std::numeric_limits<double>::max();  // files hold no infinity

  double low_ = -kInfinity, high_ = kInfinity;
  bool given_ = false;
  bool never_negative_ = false;
  bool whole_ = true;
  Count zeros_ = 0;
};

}  // namespace speedkaf::detail
