// What a table's columns were like when a model was tuned on it.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Standardises rows, in which NaN marks a missing value. A column that did not vary comes out as
/// zeros. A missing value stands for its column's mean. If the column only ever had one value, its
/// presence is the information, as in sparse one-hot rows, and a missing value stands for zero.
///
/// A row is a column of every matrix here. It may have more entries than the table had.
class ColumnScaling {
 public:
  ColumnScaling(const ConstMatrix& rows, const Vector& weights);
  explicit ColumnScaling(const Reader& in);

  [[nodiscard]] Index size() const { return mean_.size(); }
  [[nodiscard]] const Vector& mean() const { return mean_; }
  [[nodiscard]] const Vector& gain() const { return gain_; }

  /// How many columns vary, or 1 if none does.
  [[nodiscard]] Index varying() const;

  /// out ← gain · (x − mean). It does not allocate.
  void standardize(const ConstMatrix& rows, MatrixRef out) const;

  /// Whether a row says something new in a column that is new itself, or that hardly varied.
  [[nodiscard]] bool ignores(const ConstVector& x) const;

  /// Whether a column says far more in the `rows` than it did, or has left its range in the last
  /// `recent` of them.
  [[nodiscard]] bool outgrown(const ConstMatrix& rows, Index recent) const;

  void save(const Writer& out) const;

 private:
  /// How many of the rows differ from the median in column j.
  [[nodiscard]] double count_informative(const ConstMatrix& rows, Index j) const;

  Vector mean_, gain_;
  Vector fill_;        // what a missing value stands for
  Vector low_, high_;  // NaN for a column without values
  Vector median_, informative_;
};

/// A column of zeros and ones was zero before it first appeared, as a new one-hot key was. This
/// replaces the NaNs at its start.
void fill_early_zeros(Matrix& rows);

}  // namespace speedkaf::detail
