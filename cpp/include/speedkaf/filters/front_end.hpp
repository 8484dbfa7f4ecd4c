// What lies between a model's samples and the rows that it learns from.
#pragma once

#include <optional>

#include "speedkaf/filters/delay_line.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/samples.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Two optional stages. A DelayLine makes a row of each sample and those before it. Then, for phase
/// symmetry, each complex row is turned so that its reference column is real. Its target is turned
/// with it, and its prediction is turned back. With neither stage, a row is the sample itself.
///
/// For each piece of a stream call `rows`, `targets`, `turn_back`, and `advance` if it was learned.
class FrontEnd {
 public:
  FrontEnd() = default;
  /// `taps` is 0 for no delay line. `reference` is the column for phase symmetry, if any.
  FrontEnd(Index taps, std::optional<Index> reference);

  [[nodiscard]] bool active() const { return taps_ != 0 || turns(); }
  [[nodiscard]] bool turns() const { return reference_.has_value(); }
  /// The samples that make a row.
  [[nodiscard]] Index span() const { return taps_ == 0 ? 1 : taps_; }

  /// The most samples for one call of `rows`.
  [[nodiscard]] Index piece_size() const { return active() ? DelayLine::kRoom : kUnlimited; }

  /// The rows of `samples` (d × N), were they to come next. They last until the next call.
  Samples::Piece rows(const ConstMatrix& samples);

  /// The `targets` of those rows, as the model is to learn them.
  Samples::Piece targets(const ConstMatrix& targets);

  /// Makes the model's predictions for those rows into the caller's.
  void turn_back(MatrixRef predictions) const;

  /// Moves on past those rows.
  void advance() { line_.advance(taps_ == 0 ? 0 : count_); }

  /// The first of those rows.
  [[nodiscard]] Eigen::Map<const Vector> first_row() const { return {first_row_, width_}; }

  /// For the one row of `sample`: the (q × d) slopes of the caller's prediction, given the model's
  /// `prediction` and its `slopes` with respect to the row.
  [[nodiscard]] Matrix jacobian(const ConstVector& sample, const Vector& prediction, Matrix slopes);

  /// Empties the delay line, and sets it up for samples of `channels` entries, or 0 if not known.
  void start(Index channels);

  void save(const Writer& out) const;

  /// Reads what `save` wrote, for samples of `channels` entries.
  void load(const Reader& in, Index channels);

 private:
  Index taps_ = 0;
  std::optional<Index> reference_;
  DelayLine line_;

  // Of the last call of `rows`.
  const double* first_row_ = nullptr;
  const double* phases_ = nullptr;  // a pair for each row
  Index width_ = 0, count_ = 0;
  WorkSpace<double> turned_rows_, turned_targets_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
