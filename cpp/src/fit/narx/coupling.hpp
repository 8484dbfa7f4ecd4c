// Finds the columns of y whose past tells something about each other.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/predictor.hpp"
#include "../training_set.hpp"

namespace speedkaf::detail {

/// A Granger test: the share of column i's one-step error that column j's past explains, beyond
/// i's own past and the inputs. Squares are among the terms, since chaos can hide from lags alone.
class CouplingTest {
 public:
  static constexpr Index kRows = 2000, kFewestRows = 100;

  /// `samples` has the outputs and then the inputs. `seasonal` has, for each output, a prediction
  /// from its seasons, or NaN: a shared day does not make two columns inform each other.
  CouplingTest(const Matrix& samples, const Matrix& seasonal);

  /// For each j. It is 0 where chance could explain it, or it is too small to pay. Without noise, a
  /// long past of i leaves nothing to explain, so then a short one is tried too, which must gain
  /// more.
  [[nodiscard]] Vector shares(Index i) const;

 private:
  static constexpr Index kLags = 12, kTerms = kLags + 2, kFewTerms = 4, kFewColumns = 16;
  static constexpr double kLeastShare = 0.05, kLeastShareOfFew = 0.5;
  static constexpr double kNoiseless = 1e-3;  // of the variance
  // χ² with kTerms = 14 degrees of freedom passes it once in a million.
  static constexpr double kChance = 55;

  /// The shares, and the mean square that they are of.
  [[nodiscard]] std::pair<Vector, double> test(Index i, Index terms, double least) const;

  /// Taking one column's past out of its twin's leaves only round-off, which these outweigh.
  static Vector penalties(const Matrix& gram);

  static Matrix stacked(const Matrix& top, const Matrix& bottom);

  [[nodiscard]] Index rows() const { return static_cast<Index>(times_.size()); }
  [[nodiscard]] Matrix lagged(const std::vector<LagLayout::Entry>& entries) const;

  Index outputs_;
  TrainingSet data_;  // the outputs, the inputs, and the seasonal predictions
  std::vector<Index> times_;
  Matrix others_;  // the terms of each output, a column per time
  std::vector<Matrix> grams_;
};

/// Sorts the `free` outputs into sets, the strongest links first. The two parts of a complex one
/// stay together. A set of one column is included.
std::vector<Columns> coupled_sets(const Matrix& samples, const Matrix& seasonal,
                                  const Columns& free, bool complex, std::optional<bool> joint);

}  // namespace speedkaf::detail
