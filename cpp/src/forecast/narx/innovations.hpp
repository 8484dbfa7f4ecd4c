// The running sizes of a NARX model's errors, and the gaps in what it has been given.
#pragma once

#include <cmath>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Follows each output's innovations e = y − prediction, and the residuals y − ŷ of the NARX model
/// alone, before the noise model is added.
///
/// Predictions stand in for missing values. A row is *sound*, and can be learned from, unless it
/// holds a missing input, or an output from beyond the first step of a gap.
///
/// All values are standardised. A sample costs O(q) for q outputs.
class Innovations {
 public:
  /// Starts from each output's root mean square innovation, and its root mean square residual.
  Innovations(const Vector& errors, const Vector& residuals);

  Innovations(const Reader& in, Index outputs);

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

  /// How many of an output's latest values were missing, or not believed.
  [[nodiscard]] Index gap(Index output) const { return static_cast<Index>(table_(output, kGap)); }

  /// The largest ratio, over the outputs, of the mean square residual to (2 · usual)². It is above
  /// 1 once the residuals have doubled from their `usual` root mean square.
  [[nodiscard]] double change(const Vector& usual) const;

  /// Counts the outputs `y`, in which NaN marks a missing one. `predictions` include the noise
  /// model, and `model_outputs` do not. A stand-in stays in the row for `longest_lag` samples.
  void note(const ConstVector& y, const Vector& predictions, const Vector& model_outputs,
            bool row_is_sound, bool input_missing, Index longest_lag);

  /// Takes the mean squares of `other`, and keeps its own counts of gaps.
  void take_sizes(const Innovations& other) {
    for (const Index column : {kInnovation, kResidual, kLatest})
      table_.col(column) = other.table_.col(column);
  }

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
