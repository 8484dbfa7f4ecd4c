// What NLMS and affine projection do in place of a fixed epsilon.
#pragma once

#include <algorithm>
#include <cstdint>

#include "signal_levels.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// NLMS divides each error by the input's power ‖φ‖², so noise throws the weights far off while
/// the input is quiet. This class gives a least divisor δ. With N, the recent squared error as a
/// power of the input (see SignalLevels),
///
///     δ = max(N/2, min(100 N, usual power/100))
///
/// The first term slows the learning while the error is larger than the input could have caused, as
/// when both sides of a call talk. The second protects a pause, unless the noise is as quiet as the
/// input. Other rows have ‖φ‖² above δ, and take the plain step. The idea of a regularisation that
/// follows the noise is that of Benesty, Paleologu and Ciochină, "On regularization in adaptive
/// filtering" (2011).
///
/// No δ can protect a quiet *start*, because the usual power is not yet known. So it also says when
/// the weights have fitted noise, and should start again from zero.
class Regularization {
 public:
  enum class Verdict : std::uint8_t {
    kLearn,
    kRestart,   ///< zero the weights, and take no step
    kWithdraw,  ///< the same, and predict 0. That is known before the row's target is.
  };

  /// Notes a row of m `features` with ‖φ‖² = `power`, and says what to do with it.
  Verdict note(double power, double squared_error, double squared_target, Index features) {
    const bool louder = power > kLouder * proven_power_;
    const bool withdrawn =
        louder && proven_power_ > 0 && recent_error_ > kProvenShare * recent_target_;
    recent_error_ = towards(recent_error_, squared_error, kRecentRate);
    recent_target_ = towards(recent_target_, squared_target, kRecentRate);
    const double rate = levels_.note(power, squared_target, features);
    proven_power_ = louder ? power : towards(proven_power_, power, rate);
    if (!withdrawn && recent_error_ <= kHarmful * std::max(recent_target_, levels_.target()))
      return Verdict::kLearn;
    recent_error_ = recent_target_;
    return withdrawn ? Verdict::kWithdraw : Verdict::kRestart;
  }

  /// max(`power`, δ) for the row that was last noted. It is never 0.
  [[nodiscard]] double divisor(double power) const {
    // Most rows pass this test, which spares them a division.
    if (power > kPauseShare * levels_.power() &&
        power * levels_.target() > kNoiseShare * recent_error_ * levels_.power())
      return power;
    if (power < SignalLevels::kLeastPower) return kInfinity;
    if (levels_.target() == 0) return power;
    const double noise = recent_error_ / levels_.target() * levels_.power();
    return std::max({power, kNoiseShare * noise,
                     std::min(kPauseNoiseShare * noise, kPauseShare * levels_.power())});
  }

  // The state, from which an export to C continues.
  [[nodiscard]] const SignalLevels& levels() const { return levels_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }
  [[nodiscard]] double recent_target() const { return recent_target_; }
  [[nodiscard]] double proven_power() const { return proven_power_; }

  void exchange(LaneCursor& lane) {
    levels_.exchange(lane);
    lane.copy(recent_error_);
    lane.copy(recent_target_);
    lane.copy(proven_power_);
  }

  void save(const Writer& out) const {
    levels_.save(out);
    out.number("recent_error", recent_error_);
    out.number("recent_target", recent_target_);
    out.number("proven_power", proven_power_);
  }

  void load(const Reader& in) {
    levels_.load(in);
    recent_error_ = in.number("recent_error");
    recent_target_ = in.number("recent_target");
    proven_power_ = in.number("proven_power");
  }

 private:
  /// The recent means remember 20 rows, so that they catch the first syllable of a second talker.
  static constexpr double kRecentRate = 0.05;

  /// Below 1, so that a new filter, whose error is the whole target, takes plain steps.
  static constexpr double kNoiseShare = 0.5;
  /// In a pause, δ is up to 20 dB below the usual power, and up to 20 dB above the noise.
  static constexpr double kPauseShare = 0.01;
  static constexpr double kPauseNoiseShare = 100;

  /// Weights are carried over to an input 20 dB louder than they know only if they have been
  /// removing 10 dB. Otherwise the noise that they hold would be amplified with it.
  static constexpr double kLouder = 100;
  static constexpr double kProvenShare = 0.1;
  /// Weights do harm once the error has this many times the power of the target. NLMS on pure noise
  /// stays below that at any rate up to 1, where it reaches 2.
  static constexpr double kHarmful = 3;

  SignalLevels levels_;
  double recent_error_ = 0, recent_target_ = 0;  // running means of |e|² and |y|²
  double proven_power_ = 0;  // the ‖φ‖² that the weights know; it jumps up to a louder one
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
