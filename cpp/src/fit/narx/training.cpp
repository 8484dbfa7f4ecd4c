#include "training.hpp"

#include <utility>

#include "../../forecast/loss.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE NarxTraining::NarxTraining(const TrainingSet& data, Segments segments,
                                           NarxLags lags, NarxFit fitted, bool moves_projection)
    : data_(&data),
      segments_(std::move(segments)),
      lags_(std::move(lags)),
      fitted_(std::move(fitted)),
      moving_(moves_projection ? parameters().projection.size() : 0),
      errors_(errors_of(fitted_.model)) {
  fitted_.errors = mean_squares(errors_);
}

SPEEDKAF_INLINE Index NarxTraining::descend(Index most) {
  Index taken = 1;
  while (iterate() && taken < most) ++taken;
  return taken;
}

SPEEDKAF_INLINE NarxTraining::Normal NarxTraining::normal_equations() const {
  const Index q = lags_.outputs;
  const Index size = parameters().weights.size() + moving_;
  const Vector gains = noises().cwiseSqrt().cwiseInverse();
  Normal sums{Matrix::Zero(size, size), Vector::Zero(size)};
  Block block{Matrix(lags_.size(), kBlock),
              Matrix(parameters().centers.rows(), kBlock),
              Matrix(parameters().centers.cols(), q * kBlock),
              Matrix(lags_.output_entries(), q * kBlock),
              Vector(q * kBlock),
              Matrix(size, q * kBlock)};
  Sensitivity sensitivity(lags_, size);
  NarxWindow state(lags_);
  for (const Segment& segment : segments_) {
    sensitivity.clear();
    Index count = 0;
    run_along(fitted_.model, data_->values(), segment.first + lags_.memory(), segment.end, state,
              [&](Index t, const Vector& row, NarxModel::Work& work, const Vector& error) {
                fitted_.model.differentiate(lags_.output_entries(), work);
                block.rows.col(count) = row;
                simd::copy(work.kernel.head(block.kernels.rows()), block.kernels.col(count));
                block.slopes.middleCols(q * count, q) = work.slopes;
                block.feedback.middleCols(q * count, q) = work.feedback;
                block.errors.segment(q * count, q) = gains.cwiseProduct(error);
                if (++count == kBlock || t + 1 == segment.end)
                  add_block(block, std::exchange(count, 0), gains, sensitivity, sums);
              });
  }
  sums.hessian = Matrix(sums.hessian.selfadjointView<Eigen::Upper>());
  return sums;
}

SPEEDKAF_INLINE Matrix NarxTraining::errors_of(const NarxModel& model, bool turned) const {
  Matrix errors(lags_.outputs, total_size(segments_));
  Index count = 0;
  NarxWindow state(lags_);
  for (const Segment& segment : segments_) {
    run_along(model, data_->values(), segment.first + lags_.memory(), segment.end, state,
              [&](Index t, const Vector&, NarxModel::Work& work, const Vector& error) {
                for (Index j = 0; j < error.size(); ++j)
                  errors(j, count) = turned ? error[j] : data_->values()(j, t) - work.outputs[j];
                ++count;
              });
  }
  return errors.leftCols(count);
}

SPEEDKAF_INLINE double NarxTraining::correlation_time() const {
  const Index n = errors_.cols() - 1;
  const Vector products = errors_.leftCols(n).cwiseProduct(errors_.rightCols(n)).rowwise().mean();
  const double rho = std::clamp(products.cwiseQuotient(fitted_.errors).mean(), 0.0, 0.998);
  return (1 + rho) / (1 - rho);
}

SPEEDKAF_INLINE void NarxTraining::add_block(Block& block, Index count, const Vector& gains,
                                             Sensitivity& sensitivity, Normal& sums) const {
  poll_interrupt();
  const Index q = lags_.outputs;
  const Index m = parameters().features();
  const Index p = parameters().offset.size();
  const Matrix phi =
      fitted_.model.features(block.rows.leftCols(count), block.kernels.leftCols(count));
  for (Index t = 0; t < count; ++t) {
    auto gradient = block.jacobian.middleCols(q * t, q);
    gradient.setZero();
    for (Index j = 0; j < q; ++j) {
      simd::copy(phi.col(t), gradient.col(j).segment(j * m, m));
      for (Index i = 0; i * p < moving_; ++i)
        gradient.col(j).segment((q * m) + (i * p), p) =
            block.slopes(i, (q * t) + j) * phi.col(t).segment(1, p);
    }
    sensitivity.advance(block.feedback.middleCols(q * t, q), gradient);
    for (Index j = 0; j < q; ++j) {
      simd::scale(gains[j], gradient.col(j), gradient.col(j));
      simd::add_scaled(block.errors[(q * t) + j], gradient.col(j), sums.gradient);
    }
  }
  add_squares(sums.hessian, block.jacobian.leftCols(q * count));
}

SPEEDKAF_INLINE Vector NarxTraining::by_kind(double linear, double kernel,
                                             double projection) const {
  Vector column = Vector::Constant(parameters().features(), kernel);
  column.head(parameters().linear_size()).setConstant(linear);
  return repeated(column, projection);
}

SPEEDKAF_INLINE Vector NarxTraining::repeated(const Vector& column, double projection) const {
  Vector values = Vector::Constant(parameters().weights.size() + moving_, projection);
  for (Index j = 0; j < lags_.outputs; ++j)
    values.segment(j * column.size(), column.size()) = column;
  return values;
}

SPEEDKAF_INLINE Vector NarxTraining::precisions() const {
  return repeated(fitted_.prior.of_weights(parameters()), fitted_.prior.projection);
}

SPEEDKAF_INLINE void NarxTraining::follow_evidence(const Matrix& hessian, const Vector& theta) {
  const Vector prior = precisions();
  const Vector variances = Ridge(hessian, prior).inverse_diagonal();
  if (variances.hasNaN()) return;
  const Vector determined = 1 - (prior.array() * variances.array());
  const auto follow = [&](double& precision, const Vector& members) {
    precision = std::clamp(Prior::by_evidence(members, determined, theta.cwiseAbs2()),
                           precision / 3, precision * 3);
  };
  Vector gains = Vector::Zero(parameters().features());
  gains.head(parameters().linear_size()) = parameters().linear_gains();
  follow(fitted_.prior.linear, repeated(gains, 0));
  follow(fitted_.prior.kernel, by_kind(0, 1, 0));
  if (moving_ != 0) follow(fitted_.prior.projection, by_kind(0, 0, 1));
}

SPEEDKAF_INLINE NarxModel NarxTraining::model_at(const Vector& theta) const {
  NarxParameters moved = parameters();
  std::copy_n(theta.data(), moved.weights.size(), moved.weights.data());
  std::copy_n(theta.data() + moved.weights.size(), moving_, moved.projection.data());
  return NarxModel(std::move(moved));
}

SPEEDKAF_INLINE bool NarxTraining::iterate() {
  const Normal normal = normal_equations();
  const Matrix& hessian = normal.hessian;
  const Vector& gradient = normal.gradient;
  if (!hessian.allFinite()) return false;
  Vector theta(gradient.size());
  std::copy_n(parameters().weights.data(), parameters().weights.size(), theta.data());
  std::copy_n(parameters().projection.data(), moving_, theta.data() + parameters().weights.size());
  follow_evidence(hessian, theta);
  const Vector prior = precisions();
  const double independent = static_cast<double>(errors_.size()) / correlation_time();
  const auto loss = [&](const Vector& squares, const Vector& at) {
    return squares.array().log().mean() + (prior.dot(at.cwiseAbs2()) / independent);
  };
  const auto curvature = [&](const Vector& members) {
    return members.dot(hessian.diagonal()) / std::max(members.sum(), 1.0);
  };
  const Vector scales = by_kind(curvature(by_kind(1, 0, 0)), curvature(by_kind(0, 1, 0)),
                                curvature(by_kind(0, 0, 1)));
  const double before = loss(fitted_.errors, theta);
  for (int tries = 0; tries < 10; ++tries, damping_ *= 5) {
    const Vector next =
        theta +
        Ridge(hessian, prior + (damping_ * scales)).solve(gradient - prior.cwiseProduct(theta));
    if (!next.allFinite()) continue;
    NarxModel model = model_at(next);
    Matrix errors = errors_of(model);
    const double after = loss(mean_squares(errors), next);
    if (!(after < before)) continue;
    fitted_.model = std::move(model);
    errors_ = std::move(errors);
    fitted_.errors = mean_squares(errors_);
    damping_ = std::max(damping_ / (tries == 0 ? 8 : 1.5), 1e-14);
    return before - after > kLeastGain || (tries == 0 && damping_ > 1e-9);
  }
  return false;
}

}  // namespace speedkaf::detail
