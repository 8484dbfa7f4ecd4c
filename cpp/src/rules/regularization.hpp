// What NLMS and affine projection do in place of a fixed epsilon.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "signal_levels.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// NLMS divides each error by the input's power ‖φ‖², so noise throws the weights far off while
/// the input is quiet. This class raises the divisor for such rows. Let N and T be the recent
/// squared error and target, as powers of the input (see SignalLevels), and let Q be the larger of
/// ‖φ‖² and its recent mean. The divisor is the largest of
///
///     ‖φ‖²,   ‖φ‖² + N − 4Q,   min(22 √(min(N, T) · T), usual power/100)
///
/// The second slows the learning while the error is larger than the input could have caused, as
/// when both sides of a call talk. The third protects a pause, unless the target is as quiet as the
/// input. A steady signal takes plain steps. The idea of a regularisation that follows the noise is
/// that of Benesty, Paleologu and Ciochină, "On regularization in adaptive filtering" (2011).
///
/// No divisor can protect a quiet *start*, because the usual power is not yet known. So it also
/// says when the weights have fitted noise, and should start again from zero.
class Regularization {
 public:
  enum class Verdict : std::uint8_t {
    kLearn,
    kRestart,   ///< zero the weights, and take no step
    kWithdraw,  ///< the same, and predict 0. That is known before the row's target is.
  };

  /// What `note` needs for a filter of m `features`.
  static SignalLevels::Rates rates(Index features) { return {features, SignalLevels::kRecentRate}; }

  /// Notes a row with ‖φ‖² = `power`, and says what to do with it.
  Verdict note(double power, double squared_error, double squared_target,
               const SignalLevels::Rates& rates) {
    const bool louder = power > kLouder * proven_power_;
    const bool withdrawn =
        louder && proven_power_ > 0 && recent_error_ > kProvenShare * levels_.recent_target();
    recent_error_ = towards(recent_error_, squared_error, SignalLevels::kRecentRate);
    const double rate = levels_.note(power, squared_target, rates);
    proven_power_ =
        louder ? power : towards(proven_power_, std::min(power, kProvenRise * proven_power_), rate);
    if (!withdrawn &&
        recent_error_ <= kHarmful * std::max(levels_.recent_target(), levels_.target()))
      return Verdict::kLearn;
    recent_error_ = levels_.recent_target();
    return withdrawn ? Verdict::kWithdraw : Verdict::kRestart;
  }

  /// The divisor for the row that was last noted, in place of `power`. It is never 0.
  [[nodiscard]] double divisor(double power) const {
    const double pause = SignalLevels::kPauseShare * levels_.power();
    const double explained = kExplained * std::max(power, levels_.recent_power());
    // Most rows pass this test, which spares them a division and a root.
    if (power > pause && recent_error_ * levels_.power() < explained * levels_.target())
      return power;
    if (power < SignalLevels::kLeastPower) return kInfinity;
    if (levels_.target() == 0 || recent_error_ == 0) return power;
    const double per_target = levels_.power() / levels_.target();
    const double slowed = power + std::max((recent_error_ * per_target) - explained, 0.0);
    if (slowed >= pause) return slowed;
    // An error beyond the target itself is no noise, but the fault of the weights.
    const double target = levels_.recent_target();
    const double noise =
        std::sqrt(std::min(recent_error_, target)) * std::sqrt(target) * per_target;
    return std::clamp(kPauseCaution * noise, slowed, pause);
  }

  // The state, from which an export to C continues.
  [[nodiscard]] const SignalLevels& levels() const { return levels_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }
  [[nodiscard]] double proven_power() const { return proven_power_; }

  void exchange(LaneCursor& lane) {
    levels_.exchange(lane);
    lane.copy(recent_error_);
    lane.copy(proven_power_);
  }

  void save(const Writer& out) const {
    levels_.save(out);
    out.number("recent_error", recent_error_);
    out.number("proven_power", proven_power_);
  }

  void load(const Reader& in) {
    levels_.load(in);
    recent_error_ = in.number("recent_error");
    proven_power_ = in.number("proven_power");
  }

 private:
  /// The input alone can cause an error of this many times its power: when the system changes sign.
  static constexpr double kExplained = 4;
  /// More protects the weights better in a pause, and learns more slowly after a drop in volume.
  static constexpr double kPauseCaution = 22;

  /// Weights are carried over to an input 20 dB louder than they know only if they have been
  /// removing 10 dB. Otherwise the noise that they hold would be amplified with it.
  static constexpr double kLouder = 100;
  static constexpr double kProvenShare = 0.1;
  /// In the power that the weights know, a row counts as at most this much louder. So that does not
  /// keep up with a voice that fades in.
  static constexpr double kProvenRise = 6;
  /// Weights do harm once the error has this many times the power of the target. NLMS on pure noise
  /// stays below that at any rate up to 1, where it reaches 2.
  static constexpr double kHarmful = 3;

  SignalLevels levels_;
  double recent_error_ = 0;  // a running mean of |e|²
  double proven_power_ = 0;  // the ‖φ‖² that the weights know; it jumps up to a louder one
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
