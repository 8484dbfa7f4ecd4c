#include "normalization.hpp"

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A row is faint below this share of the usual power, which is 30 dB down.
constexpr double kFaintPowerShare = 1e-3;
/// The multiple of m · e²/‖w‖² that a faint row is divided by. More protects the weights better,
/// and learns more slowly from faint rows.
constexpr double kFaintRowCaution = 10;

/// The rates of the running means. The error remembers 10 rows, so that it is current, and the
/// power 100. Damped rows count far less, so a silence must last 10⁵ rows to become the usual.
constexpr double kRecentErrorRate = 0.1;
constexpr double kUsualPowerRate = 1e-2;
constexpr double kSilentPowerRate = 1e-5;

/// The usual power may double in a step at first, so that it finds the input's scale. Over some 50
/// rows that limit settles to 2% a step.
constexpr double kSettledPowerRise = 0.02;
constexpr double kPowerRiseSettlingRate = 0.02;

}  // namespace

SPEEDKAF_INLINE Normalization::Normalization(double rate, double epsilon)
    : rate_(rate), epsilon_(epsilon) {
  require_positive("rate", rate);
  if (rate >= 2) reject("rate must be below 2, where the rule is stable, not " + text(rate));
  require_positive("epsilon", epsilon);
}

SPEEDKAF_INLINE bool Normalization::faint(double power) const {
  return power < kFaintPowerShare * usual_power_;
}

SPEEDKAF_INLINE double Normalization::divisor(double power, double squared_error,
                                              const Matrix& weights) const {
  if (!faint(power)) return power;
  // With this divisor, noise leaves about rate/(2 kFaintRowCaution) of ‖w‖² as error in the
  // weights. One error may be small by chance, so the recent ones count too.
  const double cautious = kFaintRowCaution * static_cast<double>(weights.rows()) *
                          std::max(squared_error, recent_error_);
  const double size = simd::squared_norm(weights);
  return cautious >= usual_power_ * size ? usual_power_ : std::max(power, cautious / size);
}

SPEEDKAF_INLINE void Normalization::note(double power, double squared_error, bool damped) {
  recent_error_ += kRecentErrorRate * (squared_error - recent_error_);
  // A faint row that needed no damping shows a change of scale, and is followed like any other.
  const double change =
      (damped && faint(power) ? kSilentPowerRate : kUsualPowerRate) * (power - usual_power_);
  // The rise is limited, so that a loud burst cannot make the rows after it seem faint.
  usual_power_ += std::min(change, rise_ * std::max(usual_power_, epsilon_));
  rise_ += kPowerRiseSettlingRate * (kSettledPowerRise - rise_);
}

SPEEDKAF_INLINE void Normalization::save(const Writer& out) const {
  out.number("usual_power", usual_power_);
  out.number("recent_error", recent_error_);
  out.number("rise", rise_);
}

SPEEDKAF_INLINE void Normalization::load(const Reader& in) {
  usual_power_ = in.number("usual_power");
  recent_error_ = in.number("recent_error");
  rise_ = in.number("rise");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
