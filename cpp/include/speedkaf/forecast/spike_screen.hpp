// Holds a surprising sample back until the next one shows whether it was a lone spike.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/forecast/ensemble.hpp"
#include "speedkaf/forecast/lag_window.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

class SpikeScreen {
 public:
  explicit SpikeScreen(Index row_size) : row_(Vector::Zero(row_size)) {}

  SpikeScreen(const Reader& in, Index row_size)
      : holding_(in.flag("suspected")),
        row_(in.vector("suspect_row", row_size)),
        gain_(in.number("spike_gain")) {
    const Vector suspect = in.vector("suspect", 7);
    value_ = suspect[0];
    last_ = suspect[1];
    estimate_ = {suspect.tail(3), suspect[2], suspect[3]};
  }

  [[nodiscard]] bool holding() const { return holding_; }
  void let_go() { holding_ = false; }

  [[nodiscard]] static bool surprising(const Ensemble& ensemble, const Vector& row,
                                       const Ensemble::Estimate& estimate, double value) {
    const double jump = std::abs(value - estimate.mean);
    const double usual = std::max(estimate.deviation, ensemble.blend().typical_error());
    if (ensemble.blend().samples() < kSamplesToJudge || jump <= kSurprise * usual) return false;
    // An extreme value that echoes one of its own lags is a pulse that recurs.
    return ensemble.excess(value) <= 0 ||
           (row.head(row.size() - 1).array() - value).abs().minCoeff() > kNear * jump;
  }

  /// `last` is the sample before `value`.
  void hold(const Vector& row, double last, const Ensemble::Estimate& estimate, double value) {
    holding_ = true;
    row_ = row;
    last_ = last;
    estimate_ = estimate;
    value_ = value;
  }

  /// Whether to predict the next sample as if the suspect were a spike: yes if that has paid
  /// lately, or if the suspect is well outside all that came before.
  [[nodiscard]] bool expects_spike(const Ensemble& ensemble) const {
    return gain_ > 0 || ensemble.excess(value_) > (gain_ < 0 ? kFarOutside : kOutside);
  }

  /// The suspect was a spike if the series goes on, at `value`, as though it had not happened.
  /// Otherwise it is learned now. `window`, `row` and the estimate returned follow the verdict.
  Ensemble::Estimate judge(Ensemble& ensemble, LagWindow& window, Vector& row,
                           const Ensemble::Estimate& assumed, double value) {
    const auto assume = [&](bool spike) {
      window.correct(1, spike ? estimate_.mean : value_);
      window.fill(row);
      return ensemble.estimate(row, window.past(1));
    };
    bool spike = expects_spike(ensemble);
    if (!std::isnan(value)) {
      const Ensemble::Estimate other = assume(!spike);
      const double if_spike = std::abs(value - (spike ? assumed : other).mean);
      const double if_real = std::abs(value - (spike ? other : assumed).mean);
      const double jump = std::abs(value_ - estimate_.mean);
      spike = if_spike < kNear * jump && if_real > kNearlyAsGood * if_spike;
      gain_ = (kGainMemory * gain_) + std::clamp((if_real - if_spike) / jump, -1.0, 1.0);
    }
    if (!spike) ensemble.learn(row_, last_, estimate_, value_);
    holding_ = false;
    return assume(spike);
  }

  void save(const Writer& out) const {
    out.number("spike_gain", gain_);
    out.number("suspected", holding_);
    Vector suspect(7);
    suspect << value_, last_, estimate_.mean, estimate_.deviation, estimate_.experts;
    out.matrix("suspect", suspect);
    out.matrix("suspect_row", row_);
  }

 private:
  static constexpr Count kSamplesToJudge = 20;  // with fewer, the usual error is a guess
  static constexpr double kSurprise = 8;        // usual errors, which ordinary noise does not reach
  static constexpr double kNear = 0.3;          // share of a jump within which two values agree
  static constexpr double kNearlyAsGood = 0.7;  // a near tie between two errors counts as a spike
  static constexpr double kGainMemory = 0.8;    // the last five verdicts or so count
  // In ranges of the series. The second applies when suspects have lately been real.
  static constexpr double kOutside = 0.25, kFarOutside = 2;

  bool holding_ = false;
  Vector row_;
  double last_ = 0;
  Ensemble::Estimate estimate_{Experts::Zero(), 0, 0};
  double value_ = 0;
  double gain_ = 0;  // how much better it has lately been to take a suspect for a spike
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
