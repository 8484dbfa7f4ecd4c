// What NLMS and affine projection share: a step divided by the power of its input, kept safe.
#pragma once

#include <algorithm>

#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// When the input all but stops and the noise on the target goes on, dividing by the input's power
/// sends the weights far away. So it follows the usual power, and divides a faint row by more.
class Normalization {
 public:
  Normalization(double rate, double epsilon) : rate_(rate), epsilon_(epsilon) {
    require_positive("rate", rate);
    if (rate >= 2) reject("rate must be below 2, where the rule is stable, not " + text(rate));
    require_positive("epsilon", epsilon);
  }

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  [[nodiscard]] double usual_power() const { return usual_power_; }
  [[nodiscard]] double rise() const { return rise_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }

  /// A weight raises the rate until the row is fitted exactly. Going on would end in instability.
  [[nodiscard]] double rate(double weight) const {
    return std::min(rate_ * weight, std::max(rate_, 1.0));
  }

  /// What to divide by in place of `power`. An error that shrinks with the input leaves it as it
  /// is, so a change of scale does not stop the learning.
  [[nodiscard]] double divisor(double power, double squared_error, const Matrix& weights) const {
    if (!faint(power)) return power;
    // With this divisor, noise leaves about rate/(2 kCaution) of ‖w‖² as error in the weights.
    // One error may be small by chance, so the recent ones count too.
    const double cautious =
        kCaution * static_cast<double>(weights.rows()) * std::max(squared_error, recent_error_);
    const double size = weights.squaredNorm();
    return cautious >= usual_power_ * size ? usual_power_ : std::max(power, cautious / size);
  }

  /// `power` is ε + ‖φ‖², and `damped` says whether the row was divided by more.
  void note(double power, double squared_error, bool damped) {
    recent_error_ += kErrorPace * (squared_error - recent_error_);
    // A faint row that needed no damping shows a change of scale, and is followed like any other.
    const double change = (damped && faint(power) ? kSilencePace : kPace) * (power - usual_power_);
    // Once it has found the scale it rises slowly, so that a burst cannot make the rest faint.
    usual_power_ += std::min(change, rise_ * std::max(usual_power_, epsilon_));
    rise_ += kSettling * (kSettledRise - rise_);
  }

  void restart() { *this = Normalization(rate_, epsilon_); }

  void save(const Writer& out) const {
    out.number("usual_power", usual_power_);
    out.number("recent_error", recent_error_);
    out.number("rise", rise_);
  }

  void load(const Reader& in) {
    usual_power_ = in.number("usual_power");
    recent_error_ = in.number("recent_error");
    rise_ = in.number("rise");
  }

 private:
  static constexpr double kFaint = 1e-3;  // 30 dB down
  static constexpr double kCaution = 10;
  static constexpr double kSettledRise = 0.02, kSettling = 0.02;
  static constexpr double kErrorPace = 0.1;
  static constexpr double kPace = 1e-2;
  static constexpr double kSilencePace = 1e-5;  // so a silence must last 10⁵ rows to lower the bar

  [[nodiscard]] bool faint(double power) const { return power < kFaint * usual_power_; }

  double rate_;
  double epsilon_;
  double usual_power_ = 0;
  double rise_ = 1;          // the largest share by which it may grow in a step
  double recent_error_ = 0;  // squared
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
