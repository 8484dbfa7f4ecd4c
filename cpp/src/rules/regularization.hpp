// What NLMS and affine projection do in place of a fixed epsilon.
#pragma once

#include <algorithm>
#include <cmath>

#include "signal_levels.hpp"
#include "speedkaf/rules/observation.hpp"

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
/// says when the weights have fitted noise, and should start again from zero: if they are in
/// doubt, and the input grows much louder or the error much larger than the target.
class Regularization {
 public:
  /// What to do with a row. Either choice means that it takes no step.
  struct Verdict {
    bool withdraws = false;  ///< predict 0; that does not depend on the row's target
    bool restarts = false;   ///< zero the weights
    [[nodiscard]] bool learns() const { return !withdraws && !restarts; }
  };

  /// What it needs to know of a rule.
  struct Setup {
    /// For m `features`, and steps of this `rate`.
    Setup(Index features, double rate)
        : rates(features, SignalLevels::kRecentRate), misadjustment(rate / (2 - rate)) {}
    SignalLevels::Rates rates;
    double misadjustment;  ///< the noise in the weights, as a share of that on the target
  };

  /// Notes a row with ‖φ‖² = `power`, and says what to do with it.
  Verdict note(double power, const OutputSizes& row, const Setup& setup) {
    Verdict verdict;
    if (power > kLouder * known_power_) verdict = judge_louder(power, row, setup);
    const bool proven = recent_error_ + row.squared_error < kProvenShare * levels_.recent_target();
    const double rate = levels_.note(power, row.squared_target, setup.rates, proven);
    const double error = std::min(row.squared_error, kLargestError * target());
    recent_error_ = towards(recent_error_, error, SignalLevels::kRecentRate);
    const double stride = levels_.stride(setup.rates);
    if (rate != 0) {
      known_power_ = towards(known_power_, std::min(power, kKnownRise * known_power_), rate);
      const double counted = stride > 1 ? recent_error_ : error;
      usual_error_ = std::min(towards(usual_error_, counted, rate), kHarmful * levels_.target());
    }
    if (recent_error_ > kHarmful * target() && doubtful(setup)) verdict.restarts = true;
    if (verdict.restarts) recent_error_ = levels_.recent_target();
    if (rate != 0 && levels_.drowned() &&
        levels_.refuted(row.agreement, setup.rates.usual * stride))
      *this = {};
    return verdict;
  }

  /// The divisor for the row that was last noted, in place of `power`. It is never 0.
  [[nodiscard]] double divisor(double power) const {
    const double pause = SignalLevels::kPauseShare * levels_.power();
    const double caused = kExplained * std::max(power, levels_.recent_power());
    // Most rows pass this test, which spares them a division and a root.
    if (power > pause && recent_error_ * levels_.power() < caused * levels_.target()) return power;
    if (power < SignalLevels::kLeastPower) return kInfinity;
    if (levels_.target() == 0 || recent_error_ == 0) return power;
    const double per_target = 1 / levels_.target();
    // These two are shares of the target's usual power.
    const double error = recent_error_ * per_target;
    const double recent = levels_.recent_target() * per_target;
    const double slowed = power + std::max((error * levels_.power()) - caused, 0.0);
    if (slowed >= pause) return slowed;
    // An error beyond the target itself is no noise, but the fault of the weights.
    const double noise = std::sqrt(std::min(error, recent) * recent);
    return std::clamp(kPauseCaution * levels_.power() * noise, slowed, pause);
  }

  // The state, from which an export to C continues.
  [[nodiscard]] const SignalLevels& levels() const { return levels_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }
  [[nodiscard]] double usual_error() const { return usual_error_; }
  [[nodiscard]] double known_power() const { return known_power_; }

  void exchange(LaneCursor& lane) {
    levels_.exchange(lane);
    lane.copy(recent_error_);
    lane.copy(usual_error_);
    lane.copy(known_power_);
  }

  void save(const Writer& out) const {
    levels_.save(out);
    out.number("recent_error", recent_error_);
    out.number("usual_error", usual_error_);
    out.number("known_power", known_power_);
  }

  void load(const Reader& in) {
    levels_.load(in);
    recent_error_ = in.number("recent_error");
    usual_error_ = in.number("usual_error");
    known_power_ = in.number("known_power");
  }

 private:
  /// The power of the target so far.
  [[nodiscard]] double target() const {
    return std::max(levels_.recent_target(), levels_.target());
  }

  /// The power of the target that the weights explain, and that of the noise that they add.
  [[nodiscard]] double explained() const { return levels_.target() - usual_error_; }
  [[nodiscard]] double fitted_noise(const Setup& setup) const {
    return setup.misadjustment * usual_error_;
  }

  [[nodiscard]] bool doubtful(const Setup& setup) const {
    return fitted_noise(setup) > kDoubtfulShare * explained();
  }

  /// The verdict on a row far louder than the weights know. Their noise grows with the input.
  Verdict judge_louder(double power, const OutputSizes& row, const Setup& setup) {
    if (known_power_ == 0) {
      known_power_ = power;
      return {};
    }
    const bool wild = fitted_noise(setup) * row.squared_prediction > kWild * explained() * target();
    if (levels_.recent_power() <= kLouder * known_power_) return {wild, false};  // it may not last
    known_power_ = power;
    const bool restarts = wild || doubtful(setup);
    return {restarts, restarts};
  }

  /// The input alone can cause an error of this many times its power: when the system changes sign.
  static constexpr double kExplained = 4;
  /// More protects the weights better in a pause, and learns more slowly after a drop in volume.
  static constexpr double kPauseCaution = 22;

  /// An input is louder than the weights know at 20 dB above that power.
  static constexpr double kLouder = 100;
  /// In the power that they know, a row counts as at most this much louder. So that does not keep
  /// up with a voice that fades in.
  static constexpr double kKnownRise = 6;
  /// Weights are in doubt if their noise is this share of what they explain: at a rate of 0.5, if
  /// they remove under 10 dB. That is cautious, since the noise lingers in bands that speech hardly
  /// excites.
  static constexpr double kDoubtfulShare = 0.04;
  /// Such weights do harm once the error has this many times the power of the target. NLMS on pure
  /// noise stays below that at any rate up to 1, where it reaches 2.
  static constexpr double kHarmful = 3;
  /// A squared error counts as at most this many times the target's power, so that harm takes
  /// several rows. An impulse on the target still counts whole, since it is part of that power.
  static constexpr double kLargestError = 20;
  /// A prediction is wild if its noise has this many times the power of the target so far.
  static constexpr double kWild = 400;
  /// An input has shown that it is no fault once it explains 6 dB of the recent target.
  static constexpr double kProvenShare = 0.25;

  SignalLevels levels_;
  double recent_error_ = 0, usual_error_ = 0;  // running means of |e|², at the rates of `levels_`
  double known_power_ = 0;                     // the ‖φ‖² at which the weights were learned
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
