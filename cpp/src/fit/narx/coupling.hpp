// Finds the columns of y whose past tells something about each other.
#pragma once

#include <optional>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/predictor.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// A test of Granger causality (Granger, 1969) between the columns of y. It regresses column i on
/// its own past, the inputs and its seasonal prediction, and then adds the past of column j:
///
///     share = 1 − (squared error with j)/(squared error without j)
///
/// A column's terms are the squares of its two latest values, and then its lags. The squares are
/// there because a chaotic coupling can be uncorrelated with every lag.
class CouplingTest {
 public:
  /// With fewer samples, the terms of two columns would leave too few degrees of freedom.
  static constexpr Index kFewestRows = 100;

  /// `samples` has the outputs and then the inputs, with a column per time. `seasonal` has each
  /// output's prediction from its seasons, or NaN, so that a shared daily cycle is not taken for a
  /// coupling.
  CouplingTest(const Matrix& samples, const Matrix& seasonal);

  /// The share of column i's error that each column j explains. It is 0 where chance could explain
  /// it, or it is too small to be worth a joint model.
  [[nodiscard]] Vector shares(Index i) const;

 private:
  struct Result {
    Vector shares;
    double unexplained;  // the mean squared error without any other column
  };

  /// Tests column i with the first `terms` of each column. Shares must pass `least`, and chance.
  [[nodiscard]] Result test(Index i, Index terms, double least) const;

  /// What predicts column i without the others: its terms, 1, its seasons and the inputs.
  [[nodiscard]] Matrix own_regressors(Index i, Index terms) const;

  [[nodiscard]] Index rows() const { return static_cast<Index>(times_.size()); }
  [[nodiscard]] Matrix lagged(const std::vector<LagLayout::Entry>& entries) const;

  Index outputs_;
  TrainingSet data_;  // the outputs, the inputs, and the seasonal predictions
  std::vector<Index> times_;
  Matrix terms_;               // the terms of each output, a column per time
  std::vector<Matrix> grams_;  // of each output's terms
};

/// Divides the `free` outputs into sets that should share a model, by single-linkage clustering:
/// the largest shares of a CouplingTest join their sets first, up to a limit on the size. Sets of
/// one column are included, and the two parts of a `complex` output stay together.
///
/// `joint`, if it is given, joins all or none without a test. With too few samples to test, a few
/// outputs are all joined, and validation is left to judge the result.
std::vector<Columns> coupled_sets(const Matrix& samples, const Matrix& seasonal,
                                  const Columns& free, bool complex, std::optional<bool> joint);

}  // namespace speedkaf::detail
