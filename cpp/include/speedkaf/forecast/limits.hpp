// Where a forecast may go: near the values seen, and within the bounds of the quantity.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The range of the values seen, which a forecast may leave only gradually.
struct Corridor {
  double low = -1, high = 1;
  double margin = 0, widening = 0;  ///< in ranges: at first, and for each step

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
  Bounds(double low, double high) : low_(low), high_(high), given_(true) {
    if (!(low < high)) reject("bounds must be (low, high) with low below high");
  }

  static Bounds from_data() {
    Bounds bounds;
    bounds.never_negative_ = true;
    return bounds;
  }

  [[nodiscard]] double low() const { return has_floor() ? 0 : low_; }
  [[nodiscard]] double high() const { return high_; }
  [[nodiscard]] double held(double y) const { return std::clamp(y, low(), high_); }

  /// Whether the floor is the data's own, which the first negative value disproves.
  [[nodiscard]] bool has_floor() const {
    return !given_ && never_negative_ && (whole_ || zeros_ == kZerosAtRest);
  }

  void note(double y) {
    if (std::isnan(y)) return;
    never_negative_ = never_negative_ && y >= 0;
    whole_ = whole_ && y == std::floor(y);
    if (y == 0 && zeros_ < kZerosAtRest) ++zeros_;
  }

  void save(const Writer& out) const {
    out.number("low", std::max(low_, -kNone));
    out.number("high", std::min(high_, kNone));
    out.number("given", given_);
    out.number("never_negative", never_negative_);
    out.number("whole", whole_);
    out.number("zeros", zeros_);
  }

  static Bounds load(const Reader& in) {
    const auto bound = [&](const char* name) {
      const double value = in.number(name);
      return std::abs(value) == kNone ? value * kInfinity : value;
    };
    Bounds bounds(bound("low"), bound("high"));
    bounds.given_ = in.flag("given");
    bounds.never_negative_ = in.flag("never_negative");
    bounds.whole_ = in.flag("whole");
    bounds.zeros_ = in.count("zeros", kZerosAtRest);
    in.check(bounds.low() <= bounds.high(), "high");
    return bounds;
  }

 private:
  static constexpr Count kZerosAtRest = 3;  // one exact zero may be a start, and two a chance
  static constexpr double kNone = std::numeric_limits<double>::max();  // files hold no infinity

  double low_ = -kInfinity, high_ = kInfinity;
  bool given_ = false;
  bool never_negative_ = false;
  bool whole_ = true;
  Count zeros_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
