#include "normalization.hpp"

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Normalization::Normalization(double rate, std::optional<double> epsilon)
    : rate_(rate), epsilon_(epsilon.value_or(0)) {
  require_positive("rate", rate);
  if (rate >= 2) reject("rate must be below 2, where the rule is stable, not " + text(rate));
  if (epsilon) require_positive("epsilon", *epsilon);
}

SPEEDKAF_INLINE Normalization::Normalization(const Reader& rule)
    : Normalization(rule.number("rate"), rule.number("epsilon") == 0
                                             ? std::nullopt
                                             : std::optional(rule.number("epsilon"))) {}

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

SPEEDKAF_INLINE Index Normalization::note_powers(const ObservationBlock& block, Index most,
                                                 double* gains) {
  // Each row waits for the one before, so the running values are kept in registers.
  double usual = usual_power_;
  double rise = rise_;
  Index i = 0;
  for (; i < most; ++i) {
    const double power = epsilon_ + block.powers[i];
    const double weight = block.weights[i];
    if (power < kFaintPowerShare * usual) break;
    gains[i] = rate(weight) / power;
    if (weight == 0) continue;
    usual = next_usual_power(usual, rise, power, kUsualPowerRate);
    rise = towards(rise, kSettledPowerRise, kPowerRiseSettlingRate);
  }
  usual_power_ = usual;
  rise_ = rise;
  return i;
}

SPEEDKAF_INLINE void Normalization::note_errors(const ObservationBlock& block, Index count) {
  // The running mean of a sum over the outputs is the sum of their running means.
  double total = 0;
  for (Index j = 0; j < block.targets.rows(); ++j) {
    double mean = j == 0 ? recent_error_ : 0;
    for (Index i = 0; i < count; ++i) {
      const double error = block.targets(j, i) - block.predictions(j, i);
      if (block.weights[i] != 0) mean = towards(mean, error * error, kRecentErrorRate);
    }
    total += mean;
  }
  recent_error_ = total;
}

SPEEDKAF_INLINE bool Normalization::regularize(const Observation& observation, double power,
                                               Index output, Matrix& weights) {
  const auto verdict =
      regularization(output).note(power, observation.sizes(output), {weights.rows(), rate_});
  if (verdict.withdraws) observation.withdraw(output);
  if (verdict.restarts) weights.col(output).setZero();
  return verdict.learns() && power >= SignalLevels::kLeastPower;
}

SPEEDKAF_INLINE void Normalization::restart(Index outputs) {
  usual_power_ = recent_error_ = 0;
  rise_ = 1;
  regularizations_.assign(automatic() ? outputs : 0, {});
}

SPEEDKAF_INLINE void Normalization::save(const Writer& out) const {
  Index output = 0;
  for (const Regularization& one : regularizations_)
    one.save(out.section("output" + text(output++)));
  if (automatic()) return;
  out.number("usual_power", usual_power_);
  out.number("recent_error", recent_error_);
  out.number("rise", rise_);
}

SPEEDKAF_INLINE void Normalization::load(const Reader& in, Index outputs) {
  restart(outputs);
  Index output = 0;
  for (Regularization& one : regularizations_) one.load(in.section("output" + text(output++)));
  if (automatic()) return;
  usual_power_ = in.number("usual_power");
  recent_error_ = in.number("recent_error");
  rise_ = in.number("rise");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
