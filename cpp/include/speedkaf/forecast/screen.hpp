// Decides how far to believe a surprising sample. All values are standardised.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/forecast/ensemble.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A surprise is held for one sample, and then judged by how the series goes on. No sample is
/// dropped: the verdict sets its weight and what later rows see of it. Verdicts also move what is
/// believed at first sight, so a kind of event that proves real soon passes at once.
class Screen {
 public:
  struct Suspect {
    Vector row;
    double value = 0;
    double last = 0;      ///< the sample before it
    double expected = 0;  ///< its prediction
    double usual = 0;     ///< the size of an ordinary error there
    Ensemble::Estimate estimate{Experts::Zero(), 0, 0};
  };

  explicit Screen(Index row_size) { suspect_.row.setZero(row_size); }

  Screen(const Reader& in, Index row_size)
      : holding_(in.flag("holding")),
        credit_(in.number("credit")),
        precedent_(in.number("precedent")),
        extent_(in.number("extent")) {
    const Vector n = in.vector("suspect", 9);
    suspect_ = {in.vector("row", row_size), n[0], n[1], n[2], n[3], {n.tail(3), n[4], n[5]}};
    in.check(extent_ > 0, "extent");
  }

  [[nodiscard]] bool holding() const { return holding_; }
  [[nodiscard]] const Suspect& suspect() const { return suspect_; }
  void let_go() { holding_ = false; }

  /// Whether `value` is of a size that the series is known to take. If not, later rows may see it,
  /// but nothing is learned from them.
  [[nodiscard]] bool knows(double value) const { return std::abs(value) <= extent_; }

  /// `knows`, for a value that is kept. Each makes room for a larger one.
  bool admit(double value) {
    const double size = std::abs(value);
    const bool known = knows(value);
    extent_ = std::max({kLeastExtent, kExtentMemory * extent_, kGrowth * std::min(size, extent_)});
    return known;
  }

  /// Holds `value` if it is a surprise.
  void inspect(const Ensemble& ensemble, const Vector& row, double last,
               const Ensemble::Estimate& estimate, double expected, double value) {
    const double usual = std::max(estimate.deviation, ensemble.blend().typical_error());
    holding_ = ensemble.blend().samples() >= kSamplesToJudge &&
               std::abs(value - expected) > (kSurprise * usual) + kRoundOff;
    if (!holding_) return;
    suspect_.row = row;
    suspect_.value = value;
    suspect_.last = last;
    suspect_.expected = expected;
    suspect_.usual = usual;
    suspect_.estimate = estimate;
  }

  /// Before the verdict: yes if surprises have mostly been real, and this one is no stranger than
  /// those or than the values seen; or else if its prediction is the odd one.
  [[nodiscard]] bool believes(const Ensemble& ensemble) const {
    const double excess = ensemble.excess(suspect_.value);
    return (credit_ >= 0 && (excess == 0 || jump() <= precedent_)) ||
           excess < ensemble.excess(suspect_.expected);
  }

  /// Takes the errors of the next sample with and without the suspect. It was a glitch if the
  /// series went on as before, and believing it would have done harm. Returns whether it was real.
  bool judge(double error_if_real, double error_if_glitch) {
    const bool lasted = error_if_glitch > jump() / 2;
    const bool real = lasted || error_if_real <= error_if_glitch + suspect_.usual;
    credit_ = (kCreditMemory * credit_) + (real ? 1 : -1);
    if (real) precedent_ = std::max(precedent_, 2 * (lasted ? jump() : std::min(jump(), extent_)));
    return real;
  }

  /// Whether the suspect and the `next` value are both well outside the range of all before them.
  [[nodiscard]] bool has_moved(const Ensemble& ensemble, double next) const {
    const double far = (ensemble.highest() - ensemble.lowest()) / 2;
    return ensemble.excess(suspect_.value) > TUNE("far", .5) * far &&
           std::abs(next - suspect_.value) < std::abs(next - suspect_.expected);
  }

  /// How much of the suspect's error to learn from.
  [[nodiscard]] double limit(bool real) const {
    return std::max(real ? extent_ : 0, kSurprise * suspect_.usual);
  }

  void save(const Writer& out) const {
    const Suspect& s = suspect_;
    Vector numbers(9);
    numbers << s.value, s.last, s.expected, s.usual, s.estimate.mean, s.estimate.deviation,
        s.estimate.experts;
    out.number("holding", holding_);
    out.matrix("row", s.row);
    out.matrix("suspect", numbers);
    out.number("credit", credit_);
    out.number("precedent", precedent_);
    out.number("extent", extent_);
  }

 private:
  static constexpr Count kSamplesToJudge = 8;   // with fewer, the usual error is a guess
  static constexpr double kCreditMemory = 0.8;  // the last five verdicts or so count
  static constexpr double kRoundOff = 1e-9;
  static constexpr double kLeastExtent = 20;      // standard deviations of the series
  static constexpr double kGrowth = 4;            // so five samples confirm a thousandfold change
  static constexpr double kExtentMemory = 0.999;  // events may be a thousand samples apart

  [[nodiscard]] double jump() const { return std::abs(suspect_.value - suspect_.expected); }

  bool holding_ = false;
  Suspect suspect_;
  double credit_ = 0;     // recent verdicts, +1 for a real sample and −1 for a glitch
  double precedent_ = 0;  // twice the largest surprise that was real
  double extent_ = kLeastExtent;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
