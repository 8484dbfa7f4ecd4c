// Decides how far to believe a surprising sample. All values are standardised.
#pragma once

#include <cmath>

#include "blend.hpp"
#include "ensemble.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

struct OutlierGateSettings {
  bool rests = false;         ///< y has one value most of the time, so surprises are the signal
  double extent = kInfinity;  ///< the size of y beyond which a value is rare
};

/// Tells glitches from real events, one sample late. A sample far from its prediction is a
/// *surprise*, and is held as the *suspect*. The next sample gives the verdict: a real event
/// changes what follows, and a glitch does not. In the terms of Fox, "Outliers in time series"
/// (1972), these are innovation and additive outliers. The verdict sets how much is learned from
/// the suspect, and whether it stays in the lag window or is replaced by its prediction.
///
/// Past verdicts decide whether a suspect is believed while it waits, so a kind of event that has
/// proved real is soon followed at once. Apart from that, the gate keeps the *extent*: the size |y|
/// up to which values are *familiar*. Later rows may hold an unfamiliar value, but are not learned.
class OutlierGate {
 public:
  /// A held sample, with all that is needed to learn it later.
  struct Suspect {
    Vector row;  ///< the row that predicted it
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
  [[nodiscard]] double extent() const { return extent_; }
  [[nodiscard]] double least_extent() const { return least_extent_; }
  [[nodiscard]] bool rests() const { return rests_; }
  [[nodiscard]] double credit() const { return credit_; }
  [[nodiscard]] double precedent() const { return precedent_; }

  [[nodiscard]] bool is_familiar(double value) const { return std::abs(value) <= extent_; }

  /// Returns whether a value that stays in the window was familiar, and then adapts the extent. The
  /// extent grows to make room for the value, and otherwise decays slowly.
  bool admit(double value);

  /// Holds `value` as the suspect if it is over kSurprise usual errors from `expected`, or if it is
  /// both unfamiliar and poorly predicted. `estimate` is the ensemble's, for `row` and `last`.
  void inspect(const Ensemble& ensemble, const Vector& row, double last,
               const Ensemble::Estimate& estimate, double expected, double value);

  /// Whether the suspect is taken as real until the verdict.
  [[nodiscard]] bool believes(const Ensemble& ensemble) const;

  /// Gives the verdict, and returns whether the suspect was real. The arguments are the sizes of
  /// the error on the next sample with the suspect in its row, and with `expected` in the suspect's
  /// place. It was a glitch if the series went on as before, and believing it would have done harm.
  bool judge(const Ensemble& ensemble, double error_if_real, double error_if_glitch);

  /// Whether the series has moved to a new level: the suspect is well outside the range of the
  /// values learned, and the `next` value is nearer to it than to its prediction.
  [[nodiscard]] bool has_moved(const Ensemble& ensemble, double next) const;

  /// The error up to which the suspect is learned in full; see Ensemble::learn_robustly.
  [[nodiscard]] double error_limit(bool real) const;

  /// Stops holding the suspect.
  void release() { holding_ = false; }

  /// Whether the ensemble has learned enough to be shown a glitch with a small weight. Before that,
  /// any row looks unfamiliar to it, and a glitch could be learned in full.
  [[nodiscard]] static bool is_mature(const Ensemble& ensemble);

  void save(const Writer& out) const;

 private:
  /// The size of the suspect's error.
  [[nodiscard]] double jump() const { return std::abs(suspect_.value - suspect_.expected); }

  bool rests_;
  bool holding_ = false;
  Suspect suspect_;
  double credit_ = 0;     // a fading sum of verdicts: +1 for a real sample, and −1 for a glitch
  double precedent_ = 0;  // twice the largest jump that was real
  double least_extent_, extent_;
};

}  // namespace speedkaf::detail
