#include "input_selection.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// With no more inputs than this, each can have a few lags, and none is left out.
constexpr Index kMostUnselectedInputs = 16;

/// The most rounds. If they do not suffice, many inputs matter.
constexpr Index kSelectionRounds = 24;

/// Inputs are tried at so many lags, on the latest so many rows, beside so many lags of y.
constexpr Index kSelectionLags = 32, kSelectionRows = 4000, kSelectionOrder = 4;

/// With fewer rows than this, only a perfect correlation would be beyond chance.
constexpr Index kFewestSelectionRows = 50;

/// Among c candidates, chance explains up to about 2·log c times the errors' variance. This much
/// more makes a false pick happen about once in a hundred selections.
constexpr double kSelectionMargin = 6;

/// The inputs that are left must together explain this many standard errors more than chance would.
constexpr double kDenseStandardErrors = 4;

/// For each row. It keeps the fit determined when inputs repeat each other.
constexpr double kSelectionRidge = 1e-9;

/// What least squares on the columns of `x` leaves of y.
Vector left_by(const Matrix& x, const Vector& y) {
  const Ridge ridge(inner_products(x, x), kSelectionRidge * static_cast<double>(y.size()));
  return y - product(x, ridge.solve(inner_products(x, y)));
}

Matrix side_by_side(const Matrix& left, const Matrix& right) {
  Matrix both(left.rows(), left.cols() + right.cols());
  both << left, right;
  return both;
}

}  // namespace

SPEEDKAF_INLINE LagSet select_inputs(const TrainingSet& data, Index delay) {
  const Index inputs = data.inputs();
  const Index n = std::min(data.size() - delay - kSelectionLags, kSelectionRows);
  if (inputs <= kMostUnselectedInputs || n < kFewestSelectionRows) return {};
  // A column for each input's value, and then for each one's size. A missing y is a row of zeros.
  const Matrix values = data.values().rightCols(n + delay + kSelectionLags).transpose();
  Matrix columns = side_by_side(values.rightCols(inputs), values.rightCols(inputs).cwiseAbs());
  columns.rowwise() -= columns.colwise().mean().eval();
  Vector known(n);
  for (Index t = 0; t < n; ++t) known[t] = data.known(data.size() - n + t) ? 1 : 0;
  const auto lagged = [&](const Matrix& table, Index column, Index lag) {
    return table.col(column).segment(table.rows() - n - lag, n);
  };
  Matrix x = known;
  const auto add = [&](const Vector& column) { x = side_by_side(x, column.cwiseProduct(known)); };
  for (Index lag = 1; lag <= kSelectionOrder; ++lag) add(lagged(values, 0, lag));
  const Vector y = lagged(values, 0, 0).cwiseProduct(known);

  const double chance = 2 * std::log(static_cast<double>(columns.cols() * kSelectionLags));
  LagSet found;
  for (Index round = 0; round < kSelectionRounds; ++round) {
    poll_interrupt();
    const Vector errors = left_by(x, y);
    Matrix explained(kSelectionLags, columns.cols());
    for (Index j = 0; j < columns.cols(); ++j) {
      for (Index i = 0; i < kSelectionLags; ++i) {
        const auto column = lagged(columns, j, delay + i);
        explained(i, j) =
            std::pow(simd::dot(column, errors), 2) / (simd::squared_norm(column) + kSelectionRidge);
      }
    }
    Index lag = 0;
    Index best = 0;
    const double variance = errors.squaredNorm() / known.sum();
    if (explained.maxCoeff(&lag, &best) > (chance + kSelectionMargin) * variance) {
      found = found.with({{}, {delay + lag}, {best % inputs}});
      add(lagged(columns, best, delay + lag));
      continue;
    }
    // Many inputs may each matter too little to be picked. An F test on the newest ones shows that.
    const auto k = static_cast<double>(inputs);
    const double spare = known.sum() - static_cast<double>(x.cols()) - k;
    if (spare < 1) return found;
    const Matrix newest = known.asDiagonal() * columns.block(kSelectionLags, 0, n, inputs);
    const double left = left_by(side_by_side(x, newest), y).squaredNorm();
    const double ratio = (errors.squaredNorm() - left) / k / (left / spare);
    const bool dense = ratio > 1 + (kDenseStandardErrors * std::sqrt((2 / k) + (2 / spare)));
    return dense ? LagSet() : found;
  }
  return {};
}

}  // namespace speedkaf::detail
