// A regressor of raw rows, with all of its settings chosen.
#pragma once

#include <optional>

#include "../basis/weighted_rows.hpp"
#include "column_scaling.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/io/archive.hpp"
#include "variance_model.hpp"

namespace speedkaf::detail {

/// A TableModel's kernel on standardised rows z of d varying columns, and its rule:
///
///     k(z, z′) = (1 − linear) · radial(z, z′) + linear · zᵀz′/d + 1
struct TableChoice {
  double order = kInfinity;  ///< of `radial`, as in RbfNetwork
  Vector sigma;              ///< its width along each column
  double linear = 0.5, noise = 0.1, forgetting = 1;

  void save(const Writer& out) const;
  static TableChoice load(const Reader& in, Index columns);
};

/// From standardised rows z to what the filter takes: scale · rotationᵀz. The scale gives the
/// filter's linear terms their prior. The rotation turns a learned projection into a width for each
/// entry, and leaves that prior as it is.
struct RowTurn {
  double scale = 1;
  Matrix rotation;  ///< empty for none

  [[nodiscard]] Matrix operator()(const ConstMatrix& z) const;
};

/// A row passes through ColumnScaling and a RowTurn to a Filter with a Tracker, which predicts the
/// targets less their offset. A VarianceModel corrects the deviations.
///
/// A row may have NaN for a missing value, and further entries that are not read.
class TableModel {
 public:
  /// The filter has yet to learn. `spreads` has the standard deviation of each target.
  TableModel(ColumnScaling columns, RowTurn turn, Vector offset, const Vector& spreads,
             Filter filter, TableChoice choice);

  explicit TableModel(const Reader& in);

  [[nodiscard]] const ColumnScaling& columns() const { return columns_; }
  [[nodiscard]] const RowTurn& turn() const { return turn_; }
  [[nodiscard]] const Vector& offset() const { return offset_; }
  [[nodiscard]] const Filter& filter() const { return filter_; }
  [[nodiscard]] const TableChoice& choice() const { return choice_; }

  /// Predicts and then learns a row, and returns y − ŷ. If it throws, it has changed nothing.
  const Vector& step(const ConstVector& x, const ConstVector& y, double weight);

  /// As Model::predict.
  void predict(const ConstMatrix& rows, MatrixRef means, MatrixRef* deviations);

  // These train a new model, before it has a VarianceModel.

  /// Learns the rows in blocks, and returns y − ŷ.
  Matrix run(const WeightedRows& rows);

  /// How it does on the rows: with `learns` one after the other, and otherwise as it is now.
  PredictionRecord record(const WeightedRows& rows, bool learns);

  void set_variances(VarianceModel variances) { variances_ = std::move(variances); }

  void save(const Writer& out);

 private:
  /// Writes the context of a VarianceModel, for a row x and its standardised z, the filter's
  /// prediction and the variance v that its rule expects.
  void fill_context(const ConstVector& x, const ConstVector& z, const ConstVector& made,
                    double variance, VectorRef context) const;

  [[nodiscard]] Index context_size() const { return columns_.size() + offset_.size() + 1; }

  /// Predicts rows without their offset. If `variances` is given, it gets v, and `contexts` theirs.
  void evaluate(const ConstMatrix& rows, MatrixRef made, Vector* variances, Matrix* contexts);

  ColumnScaling columns_;
  RowTurn turn_;
  Vector offset_, target_gains_;
  Filter filter_;
  TableChoice choice_;
  std::optional<VarianceModel> variances_;  // none while there are few rows

  Vector z_, turned_, made_, error_, context_, squares_;  // scratch, of the last step
};

}  // namespace speedkaf::detail
