#include "noise_model.hpp"

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../loss.hpp"
#include "recursive_pem.hpp"

namespace speedkaf::detail {

namespace {

// Just enough to keep the Gram matrix definite. The residuals of a free run can be very smooth, and
// a larger ridge would hide the small differences that predict them.
constexpr double kNoiseModelRidge = 1e-6;

}  // namespace

SPEEDKAF_INLINE NoiseModel::NoiseModel(const Matrix& residuals)
    : units_(mean_squares(residuals).cwiseSqrt()) {
  Matrix rows(size(), residuals.cols());
  Vector row = Vector::Zero(size());
  for (Index t = 0; t < rows.cols(); ++t) {
    rows.col(t) = row;
    push(residuals.col(t), row);
  }
  const Ridge ridge(gram_of(rows), kNoiseModelRidge);
  const Matrix targets = units_.cwiseInverse().asDiagonal() * residuals;
  covariance_.assign(ridge.inverse());
  weights_ = ridge.solve(outer_products(rows, targets));
}

SPEEDKAF_INLINE NoiseModel::NoiseModel(const Reader& in, Index outputs)
    : units_(in.vector("units", outputs)),
      weights_(in.matrix("weights", size(), outputs)),
      covariance_(Covariance::load(in.section("covariance"), size())) {
  in.check(units_.minCoeff() > 0, "units");
}

SPEEDKAF_INLINE double NoiseModel::predict(const Vector& row, Index output) const {
  return units_[output] * weights_.col(output).dot(row);
}

SPEEDKAF_INLINE void NoiseModel::push(const ConstVector& residuals, Vector& row) const {
  std::copy_backward(row.begin(), row.end() - units_.size(), row.end());
  row.head(units_.size()) = residuals.cwiseQuotient(units_);
}

SPEEDKAF_INLINE Vector NoiseModel::errors_on(const Matrix& residuals) const {
  Vector row = Vector::Zero(size());
  ErrorScores scores(units_.size());
  for (Index t = 0; t < residuals.cols(); ++t) {
    for (Index i = 0; t >= size() && i < units_.size(); ++i)
      scores[i].add(residuals(i, t) - predict(row, i));
    push(residuals.col(t), row);
  }
  return mean_squares(scores).cwiseSqrt();
}

SPEEDKAF_INLINE void NoiseModel::learn(const Vector& row, const Vector& errors) {
  scaled_ = errors.cwiseQuotient(units_);
  kalman_update(covariance_, row, scaled_, /*noise=*/1, /*forgetting=*/1, weights_);
}

SPEEDKAF_INLINE void NoiseModel::save(const Writer& out) const {
  out.matrix("units", units_);
  out.matrix("weights", weights_);
  covariance_.save(out.section("covariance"));
}

}  // namespace speedkaf::detail
