// Predicts a NARX model's next residuals from its latest ones.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"

namespace speedkaf::detail {

/// A vector autoregression of the residuals r = y − ŷ of the NARX model:
///
///     r̂[t] = Σₗ Aₗ r[t − l],   l = 1 … order
///
/// The NARX model follows the inputs and this adds the coloured noise, as in a Box–Jenkins model.
/// It learns by recursive least squares without forgetting, in O(size²) for a sample.
///
/// The caller keeps the `row` of past residuals, so that a forecast can run on a copy.
class NoiseModel {
 public:
  /// Starts from least squares on `residuals`, a column per time.
  explicit NoiseModel(const Matrix& residuals);

  NoiseModel(const Reader& in, Index outputs);

  /// Each output's root mean square residual at the start. Rows are divided by these.
  [[nodiscard]] const Vector& units() const { return units_; }
  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }

  /// The length of a row, which has the residuals of all outputs at each lag, newest first.
  [[nodiscard]] Index size() const {
    return units_.size() * std::clamp<Index>(kUsualRowSize / units_.size(), 1, kHighestOrder);
  }

  /// The next residual of an output.
  [[nodiscard]] double predict(const Vector& row, Index output) const;

  /// Shifts the newest `residuals` into the row.
  void push(const ConstVector& residuals, Vector& row) const;

  /// Each output's root mean square error in predicting `residuals`, a column per time.
  [[nodiscard]] Vector errors_on(const Matrix& residuals) const;

  /// `errors` are those of `predict` on this row.
  void learn(const Vector& row, const Vector& errors);

  void save(const Writer& out) const;

 private:
  // The order falls as the outputs grow in number, which bounds the cost of a sample. A higher one
  // could follow a sharper spectrum. The shapes in saved files depend on these.
  static constexpr Index kUsualRowSize = 16, kHighestOrder = 8;

  Vector units_;
  Matrix weights_;
  Covariance covariance_;

  Vector scaled_;  // scratch
};

}  // namespace speedkaf::detail
