// The rate and the epsilon of NLMS and affine projection, and how they divide if epsilon is given.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "regularization.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/lanes.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// When the input all but stops and the noise on the target goes on, dividing by the input's power
/// ε + ‖φ‖² sends the weights far away. So this class tracks the usual power, and gives a larger
/// divisor for a row that is *faint* beside it.
///
/// If no ε is given, it holds a Regularization for each output, which does that job instead.
class Normalization {
 public:
  Normalization(double rate, std::optional<double> epsilon);
  /// Reads the settings of a rule, where an epsilon of 0 stands for none.
  explicit Normalization(const Reader& rule);

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] bool automatic() const { return epsilon_ == 0; }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  [[nodiscard]] double usual_power() const { return usual_power_; }
  [[nodiscard]] double rise() const { return rise_; }
  [[nodiscard]] double recent_error() const { return recent_error_; }

  /// The rate for a row of this weight. A weight can raise the rate only to 1, where the row is
  /// fitted exactly, since more would lead towards instability.
  [[nodiscard]] double rate(double weight) const {
    return std::min(rate_ * weight, std::max(rate_, 1.0));
  }

  [[nodiscard]] bool faint(double power) const { return power < kFaintPowerShare * usual_power_; }

  /// What to divide by: `power` itself, unless the row is faint. Then it is a multiple of
  /// m · e²/‖w‖², kept between `power` and the usual power. If the error shrinks along with the
  /// input, that stays small, so a mere change of scale does not stop the learning.
  [[nodiscard]] double divisor(double power, double squared_error, const Matrix& weights) const;

  /// Updates the usual power and the recent error. `power` is ε + ‖φ‖², and `damped` says whether
  /// the row was divided by more than that.
  void note(double power, double squared_error, bool damped) {
    recent_error_ = towards(recent_error_, squared_error, kRecentErrorRate);
    // A faint row that needed no damping shows a change of scale, and is followed like any other.
    const double rate = damped && faint(power) ? kSilentPowerRate : kUsualPowerRate;
    usual_power_ = next_usual_power(usual_power_, rise_, power, rate);
    rise_ = towards(rise_, kSettledPowerRise, kPowerRiseSettlingRate);
  }

  // The two halves of `note` for a block, which needs its gains before it can have its errors.

  /// Notes the powers of up to `most` rows, and writes their gains: rate/(ε + ‖φ‖²). It stops
  /// before a faint row, whose gain depends on its error, and returns how many it took.
  Index note_powers(const ObservationBlock& block, Index most, double* gains);
  /// Notes the errors of those `count` rows, once they have been predicted.
  void note_errors(const ObservationBlock& block, Index count);

  /// One for each output if there is no ε, and otherwise none.
  [[nodiscard]] const std::vector<Regularization>& regularizations() const {
    return regularizations_;
  }
  [[nodiscard]] Regularization& regularization(Index output) { return regularizations_[output]; }

  /// Notes a row in the Regularization of one `output`, and returns whether to learn from it. If
  /// not, the row has next to no power, its prediction was withdrawn, or that output's `weights`
  /// were cleared.
  bool regularize(const Observation& observation, double power, Index output, Matrix& weights);

  void exchange(LaneCursor& lane) {
    for (Regularization& one : regularizations_) one.exchange(lane);
    if (automatic()) return;
    lane.copy(usual_power_);
    lane.copy(rise_);
    lane.copy(recent_error_);
  }

  void restart(Index outputs);

  void save(const Writer& out) const;

  void load(const Reader& in, Index outputs);

 private:
  /// A row is faint below this share of the usual power, which is 30 dB down.
  static constexpr double kFaintPowerShare = 1e-3;
  /// The multiple of m · e²/‖w‖² that a faint row is divided by. More protects the weights better,
  /// and learns more slowly from faint rows.
  static constexpr double kFaintRowCaution = 10;

  /// The rates of the running means. The error remembers 10 rows, so that it is current, and the
  /// power 100. Damped rows count far less, so a silence must last 10⁵ rows to become the usual.
  static constexpr double kRecentErrorRate = 0.1;
  static constexpr double kUsualPowerRate = 1e-2;
  static constexpr double kSilentPowerRate = 1e-5;

  /// The usual power may double in a step at first, so that it finds the input's scale. Over some
  /// 50 rows that limit settles to 2% a step.
  static constexpr double kSettledPowerRise = 0.02;
  static constexpr double kPowerRiseSettlingRate = 0.02;

  /// The rise is limited, so that a loud burst cannot make the rows after it seem faint.
  [[nodiscard]] double next_usual_power(double usual, double rise, double power,
                                        double rate) const {
    const double most = usual + (rise * (usual > epsilon_ ? usual : epsilon_));
    const double next = towards(usual, power, rate);
    return next < most ? next : most;
  }

  double rate_;
  double epsilon_;
  double usual_power_ = 0;
  double rise_ = 1;          // the largest share by which the usual power may grow in a step
  double recent_error_ = 0;  // a running mean of e²
  std::vector<Regularization> regularizations_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
