// Watches a NARX model's errors, and says which samples it may learn from.
#pragma once

#include <cmath>
#include <cstdint>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Gates each sample on its innovation e = y − prediction, as a Kalman filter's validation gate
/// does. With s² the running mean of e², an output is a surprise if |e| > kSurprise · s.
///
/// - A lone surprise is a spike, and is treated as a missing value.
/// - A surprise just after a spike or a missing value is a break: the data has jumped.
/// - Predictions stand in for missing values. Nothing is learned from a row that holds a missing
///   input, or an output from beyond the first step of a gap.
///
/// It also follows the residuals y − ŷ of the NARX model alone, before the noise model is added.
/// All values are standardised. A sample costs O(q) for q outputs.
class InnovationGate {
 public:
  /// Starts from each output's root mean square innovation, and its root mean square residual.
  InnovationGate(const Vector& errors, const Vector& residuals);

  InnovationGate(const Reader& in, Index outputs);

  /// A row for each output. The columns are listed below, and saved files keep their order.
  [[nodiscard]] const Matrix& table() const { return table_; }

  /// How many more rows will hold a stand-in that rules out learning.
  [[nodiscard]] Index doubt() const { return doubtful_rows_; }

  /// The root mean square of recent innovations, with large ones clipped.
  [[nodiscard]] double typical_error(Index output) const {
    return std::sqrt(table_(output, kInnovation));
  }

  /// The root mean square of the last few innovations, not clipped.
  [[nodiscard]] double latest_error(Index output) const {
    return std::sqrt(table_(output, kLatest));
  }

  /// Whether the row holds a stand-in from a time when another output was missing and this one was
  /// not. A model of this output alone is then better informed.
  [[nodiscard]] bool uninformed(Index output) const { return table_(output, kUninformed) > 0; }

  /// How many of an output's latest values were missing, or taken for spikes.
  [[nodiscard]] Index gap(Index output) const { return static_cast<Index>(table_(output, kGap)); }

  /// The largest ratio, over the outputs, of the mean square residual to (2 · usual)². It is above
  /// 1 once the residuals have doubled from their `usual` root mean square.
  [[nodiscard]] double change(const Vector& usual) const;

  enum class Verdict : std::uint8_t {
    kSound,     ///< the sample and its row can be learned from
    kDoubtful,  ///< not to be learned from
    kBreak,     ///< the second surprise in a row, as where a new recording begins
  };

  /// Classifies the outputs `y`, replaces spikes in them by NaN, and updates the running means.
  /// `predictions` include the noise model, and `model_outputs` do not. `window_full` says that the
  /// row has no values from before the recording. A stand-in stays in it for `longest_lag` samples.
  Verdict judge(VectorRef y, const Vector& predictions, const Vector& model_outputs,
                bool window_full, bool input_missing, Index longest_lag);

  /// These limit each entry to a few times its typical size, so that one sample cannot move the
  /// weights far.
  void clip_errors(Vector& errors) const { clip(errors, kInnovation); }
  void clip_residuals(Vector& residuals) const { clip(residuals, kResidual); }

  void save(const Writer& out) const;

 private:
  // The columns of the table.
  static constexpr Index kInnovation = 0;  // the mean square of the innovations
  static constexpr Index kResidual = 1;    // the mean square of the residuals
  static constexpr Index kGap = 2;         // the length of the present gap
  static constexpr Index kLatest = 3;      // the mean square of the last few innovations
  static constexpr Index kUninformed = 4;  // the samples for which `uninformed` still holds
  static constexpr Index kColumns = 5;

  void clip(Vector& values, Index column) const;

  Matrix table_;
  Index doubtful_rows_ = 0;
};

}  // namespace speedkaf::detail
