// Predicts what a law leaves over, from what it has just left over.
#pragma once

#include <algorithm>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"

namespace speedkaf::detail {

/// A vector autoregression of the residuals y − ŷ, learned by RLS. The law follows the inputs, and
/// this adds the coloured noise, so the two are a Box–Jenkins model.
class NoiseModel {
 public:
  /// Starts from least squares on `residuals`, a column per time.
  explicit NoiseModel(const Matrix& residuals);

  NoiseModel(const Reader& in, Index outputs);

  [[nodiscard]] const Vector& units() const { return units_; }
  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }

  /// Of a row of residuals, which is in `units`, newest first.
  [[nodiscard]] Index size() const {
    return units_.size() * std::clamp<Index>(16 / units_.size(), 1, 8);
  }

  [[nodiscard]] double predict(const Vector& row, Index output) const;

  void push(const ConstVector& residuals, Vector& row) const;

  /// The root mean square of what it leaves of these residuals.
  [[nodiscard]] Vector errors_on(const Matrix& residuals) const;

  /// `errors` are those of `predict` on this row.
  void learn(const Vector& row, const Vector& errors);

  void save(const Writer& out) const;

 private:
  // Small, since the residuals of a free run can be very smooth.
  static constexpr double kRidge = 1e-6;

  Vector units_;
  Matrix weights_;
  Covariance covariance_;

  Vector scaled_;
};

}  // namespace speedkaf::detail
