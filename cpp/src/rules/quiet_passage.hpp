// When RLS should stop forgetting.
#pragma once

#include <algorithm>

#include "signal_levels.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Tells when the input has fallen far below its usual power, and the target has not fallen with
/// it. Such rows hold mostly noise. A rule that went on forgetting would replace all that it knows
/// by a fit to that noise, and be far off when the input returns.
class QuietPassage {
 public:
  /// Notes a row of m `features` with ‖φ‖² = `power`. Returns whether it is in such a passage.
  bool note(double power, double squared_target, Index features, double forgetting) {
    const double rate = rate_for(forgetting);
    recent_power_ = towards(recent_power_, power, rate);
    recent_target_ = towards(recent_target_, squared_target, rate);
    levels_.note(power, squared_target, features);
    return levels_.rows() * rate >= kSettledMemories &&
           recent_power_ < kQuietShare * levels_.power() &&
           recent_target_ * levels_.power() > kNoisy * levels_.target() * recent_power_;
  }

  /// The rate of the recent means.
  static double rate_for(double forgetting) {
    return std::clamp(kRatePerForgetting * (1 - forgetting), kLeastRate, kMostRate);
  }

  // The state, from which an export to C continues.
  [[nodiscard]] const SignalLevels& levels() const { return levels_; }
  [[nodiscard]] double recent_power() const { return recent_power_; }
  [[nodiscard]] double recent_target() const { return recent_target_; }

  void exchange(LaneCursor& lane) {
    levels_.exchange(lane);
    lane.copy(recent_power_);
    lane.copy(recent_target_);
  }

  void save(const Writer& out) const {
    levels_.save(out);
    out.number("recent_power", recent_power_);
    out.number("recent_target", recent_target_);
  }

  void load(const Reader& in) {
    levels_.load(in);
    recent_power_ = in.number("recent_power");
    recent_target_ = in.number("recent_target");
  }

 private:
  /// The recent means must fall faster than the rule forgets. They remember from 4 to 20 rows, so
  /// that a few rows that are small by chance make no passage. They start from 0, and count only
  /// after two of their memories.
  static constexpr double kRatePerForgetting = 2;
  static constexpr double kLeastRate = 0.05, kMostRate = 0.25;
  static constexpr double kSettledMemories = 2;

  /// The input is 20 dB down, and the target has this many times the power that it would cause.
  static constexpr double kQuietShare = 0.01;
  static constexpr double kNoisy = 3;

  SignalLevels levels_;
  double recent_power_ = 0, recent_target_ = 0;  // running means of ‖φ‖² and |y|²
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
