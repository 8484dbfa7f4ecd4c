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

/// Running means of ‖φ‖² and of |y|²: the *recent* ones, and the *usual* ones, which all but stand
/// still while the input is silent. The ratio of the usual ones is the system's gain, so it
/// converts a power of the target into one of the input. Neither signal needs to be in any
/// particular unit.
class SignalLevels {
 public:
  [[nodiscard]] double power() const { return power_; }
  [[nodiscard]] double target() const { return target_; }
  [[nodiscard]] double recent_power() const { return recent_power_; }
  [[nodiscard]] double recent_target() const { return recent_target_; }
  [[nodiscard]] double agreement() const { return agreement_; }
  [[nodiscard]] double rows() const { return rows_; }

  /// The rates of the means, for a filter of m `features`.
  struct Rates {
    Rates(Index features, double of_recent)
        : memory(std::max(kMemoryPerFeature * static_cast<double>(features), kLeastMemory)),
          usual(1 / memory),
          recent(of_recent),
          stride(features >= kLongFilter ? kLongFilterStride : 1) {}
    double memory, usual, recent;
    double stride;  ///< the usual means move at every so many rows, once they have a full memory
  };

  /// Notes a row with ‖φ‖² = `power`. Returns the rate at which it counted in the usual means. A
  /// `proven` input is known to cause the target, so the usual power may follow it at once.
  double note(double power, double squared_target, const Rates& rates, bool proven = false) {
    recent_power_ = towards(recent_power_, power, rates.recent);
    recent_target_ = towards(recent_target_, squared_target, rates.recent);
    if (power < kLeastPower) return 0;
    double rate = rates.usual;
    double rise = kPowerRise;
    if (rows_ < rates.memory) {
      rate = 1 / ++rows_;
      rise = std::max(rise, kEarlyPowerRise * rate);
      if (rows_ == 1) power_ = power;
      if (rows_ <= kFirstRows) power_ = std::min(power_, kFirstRowsRange * power);
    } else if (rates.stride > 1) {
      if (++rows_ < rates.memory + rates.stride) return 0;
      rows_ = rates.memory;
      rate *= rates.stride;
      rise *= rates.stride;
      squared_target = recent_target_;
    }
    if (power < kQuietShare * power_) rate *= std::max(power / (kQuietShare * power_), kSilentPace);
    const double next = towards(power_, power, rate);
    power_ = proven ? next : std::min(next, (1 + rise) * power_);
    const double target = towards(target_, squared_target, rate);
    const bool known = rows_ > kFirstRows && target_ > 0;
    target_ = known ? std::min(target, (1 + kTargetRise) * target_) : target;
    return rate;
  }

  /// How many rows a step of the usual means now stands for.
  [[nodiscard]] double stride(const Rates& rates) const {
    return rows_ < rates.memory ? 1 : rates.stride;
  }

  /// Whether the input has paused, and the target has not fallen with it.
  [[nodiscard]] bool drowned() const {
    return rows_ > kSettledRows && recent_power_ < kPauseShare * power_ &&
           recent_target_ * power_ > kNoisy * target_ * recent_power_;
  }

  /// Notes a `drowned` row's Re(y · conj(ŷ)). If predictions from the quiet input keep having the
  /// target's sign, that is no noise: the gain has changed, or the loud rows were a fault. It then
  /// returns true, and the owner should find its levels afresh. `rate` is that of the usual means.
  bool refuted(double agreement, double rate) {
    const double sign = static_cast<int>(agreement > 0) - static_cast<int>(agreement < 0);
    // Where the target pauses too, its sign says nothing.
    const double loudness =
        recent_target_ < kQuietShare * target_ ? recent_target_ / (kQuietShare * target_) : 1;
    // The echo's own share of the target brings some agreement: up to about twice that share.
    const double echo = (recent_power_ / power_) * (target_ / recent_target_);
    agreement_ = towards(agreement_, sign - (2 * echo), loudness * rate);
    return agreement_ > kRefutingAgreement;
  }

  void exchange(LaneCursor& lane) {
    for (double* const level :
         {&power_, &target_, &rows_, &recent_power_, &recent_target_, &agreement_})
      lane.copy(*level);
  }

  void save(const Writer& out) const {
    out.number("usual_power", power_);
    out.number("usual_target", target_);
    out.number("noted", rows_);
    out.number("recent_power", recent_power_);
    out.number("recent_target", recent_target_);
    out.number("agreement", agreement_);
  }

  void load(const Reader& in) {
    power_ = in.number("usual_power");
    target_ = in.number("usual_target");
    rows_ = static_cast<double>(in.count("noted"));
    recent_power_ = in.number("recent_power");
    recent_target_ = in.number("recent_target");
    agreement_ = in.number("agreement");
    in.check(power_ >= 0 && target_ >= 0, "usual_power");
  }

  /// The rate at which the recent means remember 20 rows. They then catch the first syllable of a
  /// second talker, and a few rows that are small by chance make no pause.
  static constexpr double kRecentRate = 0.05;

  /// An input that is 20 dB below its usual power has paused.
  static constexpr double kPauseShare = 0.01;

  /// A row with less power counts as all zeros. Dividing an error by it could overflow.
  static constexpr double kLeastPower = 1e-200;

 private:
  /// The means remember many times as many rows as NLMS takes to converge, which is about m. For
  /// 1,024 taps at 16 kHz that is two seconds, or several syllables.
  static constexpr double kMemoryPerFeature = 30;
  static constexpr double kLeastMemory = 300;

  /// A long filter's usual means move so slowly that every eighth row will do, with the recent
  /// target in place of its own. That saves 4% of the time at 1,024 taps.
  static constexpr Index kLongFilter = 256;
  static constexpr double kLongFilterStride = 8;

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

  /// The very first row may be a wild one. So at first, the power's mean is at most 30 dB above any
  /// row. Its target may be small by chance, so that mean rises freely.
  static constexpr double kFirstRows = 16;
  static constexpr double kFirstRowsRange = 1e3;

  /// The recent means start from 0, and have settled after two of their memories.
  static constexpr double kSettledRows = 2 / kRecentRate;
  /// A target with this many times the power that the input would cause is mostly noise.
  static constexpr double kNoisy = 3;
  /// The mean sign at a correlation of a half. By chance, white noise stays within 0.15.
  static constexpr double kRefutingAgreement = 0.33;

  double power_ = 0, target_ = 0;
  double recent_power_ = 0, recent_target_ = 0;
  double agreement_ = 0;  // a running mean of the sign, in `refuted`
  double rows_ = 0;       // counted up to the memory, and then round and round a stride
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
