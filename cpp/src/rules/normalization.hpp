// What NLMS and affine projection share: dividing a step by the power of its input, safely.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// When the input all but stops and the noise on the target goes on, dividing by the input's power
/// ε + ‖φ‖² sends the weights far away. So this class tracks the usual power, and gives a larger
/// divisor for a row that is *faint* beside it. It resembles NLMS with a variable regularisation.
class Normalization {
 public:
  Normalization(double rate, double epsilon);

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  [[nodiscard]] double usual_power() const { return usual_power_; }
  [[nodiscard]] double rise() const { return rise_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }

  /// The rate for a row of this weight. A weight can raise the rate only to 1, where the row is
  /// fitted exactly, since more would lead towards instability.
  [[nodiscard]] double rate(double weight) const {
    return std::min(rate_ * weight, std::max(rate_, 1.0));
  }

  /// What to divide by: `power` itself, unless the row is faint. Then it is a multiple of
  /// m · e²/‖w‖², kept between `power` and the usual power. If the error shrinks along with the
  /// input, that stays small, so a mere change of scale does not stop the learning.
  [[nodiscard]] double divisor(double power, double squared_error, const Matrix& weights) const;

  /// Updates the usual power and the recent error. `power` is ε + ‖φ‖², and `damped` says whether
  /// the row was divided by more than that.
  void note(double power, double squared_error, bool damped);

  void restart() { *this = Normalization(rate_, epsilon_); }

  void save(const Writer& out) const;

  void load(const Reader& in);

 private:
  [[nodiscard]] bool faint(double power) const;

  double rate_;
  double epsilon_;
  double usual_power_ = 0;
  double rise_ = 1;          // the largest share by which the usual power may grow in a step
  double recent_error_ = 0;  // a running mean of e²
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
