// What NLMS and affine projection share: a step divided by the power of its input, kept safe.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// When the input all but stops and the noise on the target goes on, dividing by the input's power
/// sends the weights far away. So it follows the usual power, and divides a faint row by more.
class Normalization {
 public:
  Normalization(double rate, double epsilon);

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
  [[nodiscard]] double divisor(double power, double squared_error, const Matrix& weights) const;

  /// `power` is ε + ‖φ‖², and `damped` says whether the row was divided by more.
  void note(double power, double squared_error, bool damped);

  void restart() { *this = Normalization(rate_, epsilon_); }

  void save(const Writer& out) const;

  void load(const Reader& in);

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

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
