// Predicts what a law leaves over, from what it has just left over.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/dynamics/refinement.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A vector autoregression of the residuals y − ŷ, learned by RLS. The law follows the inputs, and
/// this adds the coloured noise, so the two are a Box–Jenkins model.
class Disturbance {
 public:
  /// `units` are the residuals' usual sizes.
  explicit Disturbance(Vector units)
      : units_(std::move(units)), weights_(Matrix::Zero(size(), units_.size())) {
    covariance_.assign(kPrior * Matrix::Identity(size(), size()));
  }

  Disturbance(const Reader& in, Index outputs)
      : units_(in.vector("units", outputs)),
        weights_(in.matrix("weights", size(), outputs)),
        covariance_(Covariance::load(in.section("covariance"), size())) {
    in.check(units_.minCoeff() > 0, "units");
  }

  [[nodiscard]] const Vector& units() const { return units_; }
  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] Matrix covariance() const { return covariance_.dense(); }

  /// Of a row of residuals, which is in `units`, newest first.
  [[nodiscard]] Index size() const {
    return units_.size() * std::clamp<Index>(16 / units_.size(), 1, 8);
  }

  [[nodiscard]] double predict(const Vector& row, Index output) const {
    return units_[output] * weights_.col(output).dot(row);
  }

  void push(const Vector& residuals, Vector& row) const {
    std::copy_backward(row.begin(), row.end() - units_.size(), row.end());
    row.head(units_.size()) = residuals.cwiseQuotient(units_);
  }

  /// `errors` are those of `predict` on this row.
  void learn(const Vector& row, const Vector& errors) {
    scaled_ = errors.cwiseQuotient(units_);
    kalman_update(covariance_, row, scaled_, 1, 1, weights_);
  }

  void save(const Writer& out) const {
    out.matrix("units", units_);
    out.matrix("weights", weights_);
    covariance_.save(out.section("covariance"));
  }

 private:
  static constexpr double kPrior = 1e4;  // wide, since the residuals of a free run can be very smooth

  Vector units_;
  Matrix weights_;
  Covariance covariance_;

  Vector scaled_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
