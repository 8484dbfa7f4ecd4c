// Decides how far to believe a surprising sample. All values are standardised.
#pragma once

#include <algorithm>
#include <cmath>

#include "../loss.hpp"
#include "blend.hpp"
#include "ensemble.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

struct OutlierGateSettings {
  bool rests = false;         ///< y has one value most of the time, so surprises are the signal
  double extent = kInfinity;  ///< a larger value is rare
};

/// A surprise is held for one sample, and then judged by how the series goes on. The verdict
/// sets its weight and what later rows see of it. Verdicts also move what is
/// believed at first sight, so a kind of event that proves real soon passes at once.
class OutlierGate {
 public:
  struct Suspect {
    Vector row;
    double value = 0;
    double last = 0;      ///< the sample before it
    double expected = 0;  ///< its prediction
    double usual = 0;     ///< the size of an ordinary error there
    Ensemble::Estimate estimate{Experts::Zero(), 0, 0};
  };

  OutlierGate(Index row_size, const OutlierGateSettings& settings);

  OutlierGate(const Reader& in, Index row_size);

  [[nodiscard]] bool holding() const { return holding_; }
  [[nodiscard]] const Suspect& suspect() const { return suspect_; }
  void let_go() { holding_ = false; }

  /// Whether `value` is of a size that the series is known to take. If not, later rows may see it,
  /// but nothing is learned from them.
  [[nodiscard]] bool knows(double value) const { return std::abs(value) <= extent_; }

  /// `knows`, for a value that is kept. Each makes room for a larger one.
  bool admit(double value);

  /// Holds `value` if it is a surprise.
  void inspect(const Ensemble& ensemble, const Vector& row, double last,
               const Ensemble::Estimate& estimate, double expected, double value);

  /// Before the verdict: yes if surprises have mostly been real, and this one is no stranger than
  /// those or than the values seen; or else if its prediction is the odd one.
  [[nodiscard]] bool believes(const Ensemble& ensemble) const;

  /// Takes the errors of the next sample with and without the suspect. It was a glitch if the
  /// series went on as before, and believing it would have done harm. Returns whether it was real.
  bool judge(const Ensemble& ensemble, double error_if_real, double error_if_glitch);

  /// Whether the suspect and the `next` value are both well outside the range of all before them.
  [[nodiscard]] bool has_moved(const Ensemble& ensemble, double next) const;

  /// Before that, any row looks unfamiliar, and a glitch would be learned in full.
  [[nodiscard]] static bool mature(const Ensemble& ensemble) {
    return ensemble.blend().samples() >= kSamplesToTrust;
  }

  [[nodiscard]] double extent() const { return extent_; }
  [[nodiscard]] double least_extent() const { return least_extent_; }
  [[nodiscard]] bool rests() const { return rests_; }
  [[nodiscard]] double credit() const { return credit_; }
  [[nodiscard]] double precedent() const { return precedent_; }

  /// How much of the suspect's error to learn from.
  [[nodiscard]] double limit(bool real) const {
    return std::max(real ? extent_ : 0, kSurprise * suspect_.usual);
  }

  void save(const Writer& out) const;

 private:
  static constexpr Count kSamplesToJudge = 8;  // with fewer, the usual error is a guess
  static constexpr Count kSamplesToTrust = 200;
  static constexpr double kCreditMemory = 0.8;  // the last five verdicts or so count
  static constexpr double kRoundOff = 1e-9;
  static constexpr double kGrowth = 4;            // so five samples confirm a thousandfold change
  static constexpr double kExtentMemory = 0.999;  // events may be a thousand samples apart

  [[nodiscard]] double jump() const { return std::abs(suspect_.value - suspect_.expected); }

  bool rests_;
  bool holding_ = false;
  Suspect suspect_;
  double credit_ = 0;     // recent verdicts, +1 for a real sample and −1 for a glitch
  double precedent_ = 0;  // twice the largest surprise that was real
  double least_extent_, extent_;
};

}  // namespace speedkaf::detail
