// How loud a filter's input and its target usually are, by which a rule can tell a silence.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/lanes.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// `mean` moved by the share `rate` of the way to `value`: one step of a running mean.
inline double towards(double mean, double value, double rate) {
  return ((1 - rate) * mean) + (rate * value);
}

/// Running means of ‖φ‖² and of |y|², which all but stand still while the input is silent. Their
/// ratio is the system's gain, so it converts a power of the target into one of the input. Neither
/// signal needs to be in any particular unit.
class SignalLevels {
 public:
  [[nodiscard]] double power() const { return power_; }
  [[nodiscard]] double target() const { return target_; }
  [[nodiscard]] double rows() const { return rows_; }

  /// Notes a row of m `features` with ‖φ‖² = `power`. Returns the rate at which it counted.
  double note(double power, double squared_target, Index features) {
    if (power < kLeastPower) return 0;
    const double memory = std::max(kMemoryPerFeature * static_cast<double>(features), kLeastMemory);
    double rate = 1 / memory;
    double rise = kPowerRise;
    if (rows_ < memory) {
      rate = 1 / ++rows_;
      rise = std::max(rise, kEarlyPowerRise * rate);
      if (rows_ == 1) power_ = power;
      if (rows_ <= kFirstRows) power_ = std::min(power_, kFirstRowsRange * power);
    }
    if (power < kQuietShare * power_) rate *= std::max(power / (kQuietShare * power_), kSilentPace);
    power_ = std::min(towards(power_, power, rate), (1 + rise) * power_);
    const double target = towards(target_, squared_target, rate);
    target_ = target_ == 0 ? target : std::min(target, (1 + kTargetRise) * target_);
    return rate;
  }

  void exchange(LaneCursor& lane) {
    lane.copy(power_);
    lane.copy(target_);
    lane.copy(rows_);
  }

  void save(const Writer& out) const {
    out.number("usual_power", power_);
    out.number("usual_target", target_);
    out.number("rows", rows_);
  }

  void load(const Reader& in) {
    power_ = in.number("usual_power");
    target_ = in.number("usual_target");
    rows_ = static_cast<double>(in.count("rows"));
    in.check(power_ >= 0 && target_ >= 0, "usual_power");
  }

  /// A row with less power counts as all zeros. Dividing an error by it could overflow.
  static constexpr double kLeastPower = 1e-200;

 private:
  /// The means remember many times as many rows as NLMS takes to converge, which is about m. For
  /// 1,024 taps at 16 kHz that is two seconds, or several syllables.
  static constexpr double kMemoryPerFeature = 30;
  static constexpr double kLeastMemory = 300;

  /// A row more than 10 dB below the usual power counts in proportion to its power, but at least at
  /// this pace. So a silence becomes the usual only after thousands of memories.
  static constexpr double kQuietShare = 0.1;
  static constexpr double kSilentPace = 1e-3;

  /// The shares by which the means may grow in a row. The power's is small, so that a burst of the
  /// input alone cannot make the rows after it seem silent. The target's only has to stop an
  /// impulse, and a smaller one would hold back the learning when an echo begins.
  static constexpr double kPowerRise = 0.02;
  static constexpr double kTargetRise = 1;
  /// At row n the power may grow by this much over n, well above the 1/n of a delay line that
  /// fills.
  static constexpr double kEarlyPowerRise = 4;

  /// The very first row may be a wild one. So at first, the mean is at most 30 dB above any row.
  static constexpr double kFirstRows = 16;
  static constexpr double kFirstRowsRange = 1e3;

  double power_ = 0;
  double target_ = 0;
  double rows_ = 0;  // counted up to the memory
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
