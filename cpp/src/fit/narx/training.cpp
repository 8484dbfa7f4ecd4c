#include "training.hpp"

#include <cmath>
#include <utility>

#include "../../forecast/loss.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

namespace {

// Rows for each product that adds to H: enough for it to run at full speed, in little memory.
constexpr Index kJacobianBlockRows = 128;

// Training stops when an iteration takes less than this off the loss: 0.1% of the squared error.
constexpr double kLeastTrainingGain = 1e-3;

// Training starts from a regression, so the damping starts low. It rises after each step that
// fails, by seven decades in all before training gives up. It falls quickly after a step that
// succeeds at once, and slowly after one that needed retries, since a lower value has just failed.
constexpr double kFirstDamping = 1e-5, kDampingRise = 5, kDampingFall = 8,
                 kDampingFallAfterRetry = 1.5;
constexpr int kDampingTries = 10;

// Below the first of these, a step counts as undamped. The second is near the round-off of H.
constexpr double kNegligibleDamping = 1e-9, kLeastDamping = 1e-14;

// The evidence assumes that the parameters are at their optimum, which they are not yet. So in one
// iteration a precision moves by no more than this factor.
constexpr double kMostPrecisionFactor = 3;

// This limits the correlation time to 1,000 samples, so that the data keeps a say beside the prior.
constexpr double kMostErrorCorrelation = 0.998;

}  // namespace

SPEEDKAF_INLINE NarxTraining::NarxTraining(const TrainingSet& data, Segments segments,
                                           NarxLags lags, NarxFit fitted, bool moves_projection,
                                           bool whitens)
    : data_(&data),
      segments_(std::move(segments)),
      lags_(std::move(lags)),
      fitted_(std::move(fitted)),
      trained_projection_(moves_projection ? parameters().projection.size() : 0),
      whitens_(whitens),
      errors_(errors_of(fitted_.model)),
      damping_(kFirstDamping) {
  fitted_.errors = mean_squares(errors_);
}

SPEEDKAF_INLINE Index NarxTraining::train(Index most) {
  Index taken = 1;
  while (iterate() && taken < most) ++taken;
  return taken;
}

SPEEDKAF_INLINE NarxTraining::NormalEquations NarxTraining::normal_equations() const {
  const Index q = lags_.outputs;
  const Index size = parameters().weights.size() + trained_projection_;
  const Vector gains = noises().cwiseSqrt().cwiseInverse();
  NormalEquations sums{Matrix::Zero(size, size), Vector::Zero(size)};
  Block block{Matrix(lags_.size(), kJacobianBlockRows),
              Matrix(parameters().centers.rows(), kJacobianBlockRows),
              Matrix(parameters().centers.cols(), q * kJacobianBlockRows),
              Matrix(lags_.output_entries(), q * kJacobianBlockRows),
              Vector(q * kJacobianBlockRows),
              Matrix(size, q * kJacobianBlockRows)};
  Sensitivity sensitivity(lags_, size);
  NarxWindow window(lags_);
  for (const Segment& segment : segments_) {
    sensitivity.clear();
    block.last_jacobian.setZero(size, q);
    block.last_errors.setZero(q);
    Index count = 0;
    run_along(fitted_.model, data_->values(), segment.first + lags_.memory(), segment.end, window,
              [&](Index t, const Vector& row, NarxModel::Evaluation& at, const Vector& error) {
                fitted_.model.differentiate(lags_.output_entries(), at);
                block.rows.col(count) = row;
                simd::copy(at.kernel.head(block.kernels.rows()), block.kernels.col(count));
                block.slopes.middleCols(q * count, q) = at.slopes;
                block.feedback.middleCols(q * count, q) = at.feedback;
                block.errors.segment(q * count, q) = gains.cwiseProduct(error);
                if (++count == kJacobianBlockRows || t + 1 == segment.end)
                  add_block(block, std::exchange(count, 0), gains, sensitivity, sums);
              });
  }
  sums.hessian = Matrix(sums.hessian.selfadjointView<Eigen::Upper>());
  return sums;
}

SPEEDKAF_INLINE Matrix NarxTraining::errors_of(const NarxModel& model, bool turned) const {
  Matrix errors(lags_.outputs, total_size(segments_));
  Index count = 0;
  NarxWindow window(lags_);
  for (const Segment& segment : segments_) {
    const Index first = count;
    run_along(model, data_->values(), segment.first + lags_.memory(), segment.end, window,
              [&](Index t, const Vector&, NarxModel::Evaluation& at, const Vector& error) {
                for (Index j = 0; j < error.size(); ++j)
                  errors(j, count) = turned ? error[j] : data_->values()(j, t) - at.outputs[j];
                ++count;
              });
    for (Index t = count - 1; whitens_ && t > first; --t) errors.col(t) -= errors.col(t - 1);
  }
  return errors.leftCols(count);
}

SPEEDKAF_INLINE double NarxTraining::correlation_time() const {
  const Index n = errors_.cols() - 1;
  const Vector products = errors_.leftCols(n).cwiseProduct(errors_.rightCols(n)).rowwise().mean();
  const double rho =
      std::clamp(products.cwiseQuotient(fitted_.errors).mean(), 0.0, kMostErrorCorrelation);
  return (1 + rho) / (1 - rho);
}

SPEEDKAF_INLINE void NarxTraining::add_block(Block& block, Index count, const Vector& gains,
                                             Sensitivity& sensitivity,
                                             NormalEquations& sums) const {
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
      // ∂ŷ/∂A is the whitened row times the slope in each direction.
      for (Index i = 0; i * p < trained_projection_; ++i)
        gradient.col(j).segment((q * m) + (i * p), p) =
            block.slopes(i, (q * t) + j) * phi.col(t).segment(1, p);
    }
    sensitivity.advance(block.feedback.middleCols(q * t, q), gradient);
    if (whitens_) {
      auto errors = block.errors.segment(q * t, q);
      gradient -= block.last_jacobian;
      errors -= block.last_errors;
      block.last_jacobian += gradient;
      block.last_errors += errors;
    }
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
  Vector values = Vector::Constant(parameters().weights.size() + trained_projection_, projection);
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
                           precision / kMostPrecisionFactor, precision * kMostPrecisionFactor);
  };
  Vector gains = Vector::Zero(parameters().features());
  gains.head(parameters().linear_size()) = parameters().linear_gains();
  follow(fitted_.prior.linear, repeated(gains, 0));
  follow(fitted_.prior.kernel, by_kind(0, 1, 0));
  if (trained_projection_ != 0) follow(fitted_.prior.projection, by_kind(0, 0, 1));
}

SPEEDKAF_INLINE NarxModel NarxTraining::model_at(const Vector& theta) const {
  NarxParameters moved = parameters();
  std::copy_n(theta.data(), moved.weights.size(), moved.weights.data());
  std::copy_n(theta.data() + moved.weights.size(), trained_projection_, moved.projection.data());
  return NarxModel(std::move(moved));
}

SPEEDKAF_INLINE bool NarxTraining::iterate() {
  const NormalEquations normal = normal_equations();
  const Matrix& hessian = normal.hessian;
  const Vector& gradient = normal.gradient;
  if (!hessian.allFinite()) return false;
  Vector theta(gradient.size());
  std::copy_n(parameters().weights.data(), parameters().weights.size(), theta.data());
  std::copy_n(parameters().projection.data(), trained_projection_,
              theta.data() + parameters().weights.size());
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
  for (int tries = 0; tries < kDampingTries; ++tries, damping_ *= kDampingRise) {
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
    damping_ =
        std::max(damping_ / (tries == 0 ? kDampingFall : kDampingFallAfterRetry), kLeastDamping);
    // A small gain at the first try may only mean that the damping is still too high.
    return before - after > kLeastTrainingGain || (tries == 0 && damping_ > kNegligibleDamping);
  }
  return false;
}

}  // namespace speedkaf::detail
