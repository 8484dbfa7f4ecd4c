// Watches a dynamical model's errors, and says which samples it may learn from.
#pragma once

#include <cmath>
#include <cstdint>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// All values are standardised, and each output has its own row of the table.
class InnovationGate {
 public:
  /// From the root mean squares of the predictions' errors, and of the law's.
  InnovationGate(const Vector& errors, const Vector& residuals);

  InnovationGate(const Reader& in, Index outputs);

  [[nodiscard]] const Matrix& table() const { return table_; }
  [[nodiscard]] Index doubt() const { return doubt_; }
  [[nodiscard]] double typical_error(Index output) const {
    return std::sqrt(table_(output, kError));
  }

  /// That of the last few samples, however large.
  [[nodiscard]] double latest_error(Index output) const {
    return std::sqrt(table_(output, kLatest));
  }

  /// Whether its row holds a stand-in for a value that only another output missed.
  [[nodiscard]] bool uninformed(Index output) const { return table_(output, kUninformed) > 0; }

  /// How many of an output's latest values were missing, or taken for spikes.
  [[nodiscard]] Index gap(Index output) const { return static_cast<Index>(table_(output, kGap)); }

  /// The largest mean square of the law's residuals, over that of twice their `usual` size.
  [[nodiscard]] double change(const Vector& usual) const;

  enum class Verdict : std::uint8_t {
    kSound,     ///< whole, with no gap in the row before it
    kDoubtful,  ///< not to be learned from
    kBreak,     ///< the second surprise in a row, as where a new recording begins
  };

  /// Counts the errors of the predictions `means` and of the law's `own` outputs. A surprise that
  /// stands alone is a spike, and becomes NaN in `y`.
  Verdict judge(VectorRef y, const Vector& means, const Vector& own, bool full, bool input_missing,
                Index memory);

  void clip_errors(Vector& errors) const { clip(errors, kError); }
  void clip_residuals(Vector& residuals) const { clip(residuals, kResidual); }

  void save(const Writer& out) const;

 private:
  // The mean squares of the predictions' errors and of the law's, the length of the gap, the
  // mean square of the latest errors, and the samples until it is informed again.
  static constexpr Index kError = 0, kResidual = 1, kGap = 2, kLatest = 3, kUninformed = 4,
                         kColumns = 5;
  static constexpr double kMemory = 200, kShortMemory = 4, kClip = 4, kLongestGap = 1e9;
  static constexpr double kLeastSpike = 0.05;  // without noise, errors span decades

  void clip(Vector& values, Index column) const;

  Matrix table_;
  Index doubt_ = 0;  // samples until the row is free of stand-ins
};

}  // namespace speedkaf::detail
