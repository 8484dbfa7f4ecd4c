#include "regression.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../basis/basis_trainer.hpp"
#include "../../features/selection.hpp"
#include "../../forecast/loss.hpp"
#include "../../linalg/dense.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/parallel.hpp"
#include "examples.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf::detail {

namespace {

// The evidence starts from a light ridge on the kernel, so that the first fit shows what the kernel
// can explain. Each round costs a factorisation, so there are few. They need not converge, and
// NarxTraining carries them on.
constexpr double kFirstKernelRidge = 1e-3;
constexpr Index kNarxEvidenceRounds = 4;

// Limits on the precisions. The least linear one keeps the constant, whose gain is 0, determined.
// The greatest keeps the evidence from switching the linear part off. A kernel ridge below the last
// would be lost in round-off.
constexpr double kLeastLinearPrecision = 1e-3, kMostLinearPrecision = 1e3,
                 kLeastKernelRidge = 1e-16;

// These keep MacKay's ratio positive and finite when the data determines nothing.
constexpr double kFewestDeterminedParameters = 0.5, kEvidenceSquareFloor = 1e-12;

// Eigenvalues below these shares of the largest are round-off: of the rows' covariance, which sums
// many terms, and of the centres' kernel matrix.
constexpr double kLeastComponentShare = 1e-13, kLeastKernelEigenvalue = 1e-15;

// Directions are only a start for training, so a sample of the rows will do. Their network's linear
// terms are all but free.
constexpr Index kDirectionRows = 2500;
constexpr double kDirectionLinearRidge = 1e-6;

// The Matérn order of an interpolant. It must match the kernel that simd/narx.hpp and the device
// code evaluate for a `rough` NarxModel.
constexpr double kRoughKernelOrder = 1.5;

// Beyond the data, a wide kernel goes on smoothly. One no wider than this would swing and then fall
// to 0, so its z is clamped to the range seen.
constexpr double kWidestClampedKernel = 0.5;

// Centres are chosen from a sample of the rows. A larger one covers the edges of the data better,
// and costs more in proportion.
constexpr Index kFewestOfferedCenters = 400, kOffersPerCenter = 4;

// They are chosen with a narrower kernel than the model's, whose width is 1. It spreads them just
// as evenly, and finds more that are not redundant.
constexpr double kCenterChoiceWidth = 0.3;

}  // namespace

SPEEDKAF_INLINE void Prior::raise_to(double least) {
  linear = std::max(linear, least);
  kernel = std::max(kernel, least);
}

SPEEDKAF_INLINE Vector Prior::of_weights(const NarxParameters& parameters) const {
  Vector precisions = Vector::Constant(parameters.features(), kernel);
  precisions.head(parameters.linear_size()) =
      kLeastLinearPrecision + (linear * parameters.linear_gains().array());
  return precisions;
}

SPEEDKAF_INLINE double Prior::by_evidence(const Vector& members, const Vector& determined,
                                          const Vector& squares) {
  return std::max((members.array() > 0).select(determined, 0).sum(), kFewestDeterminedParameters) /
         (members.dot(squares) + kEvidenceSquareFloor);
}

SPEEDKAF_INLINE NarxRegression::NarxRegression(Examples examples, const NarxLags& lags,
                                               bool integrates)
    : examples_(std::move(examples)), linear_(whitened_parameters(lags, integrates)) {
  whitened_ = NarxModel(linear_).whitened(examples_.rows);
}

SPEEDKAF_INLINE NarxFit NarxRegression::fit(const KernelDesign& design) {
  if (design.kind == KernelDesign::kLinear) return solve(linear_);
  if (design.kind == KernelDesign::kInterpolant) return interpolate(design);
  Matrix projection =
      design.kind == KernelDesign::kPlain ? Matrix(spreads_.asDiagonal()) : directions();
  projection = projection.leftCols(std::min(design.directions, projection.cols())).eval();
  return solve(with_kernel(projection, design), design.least_ridge);
}

SPEEDKAF_INLINE NarxFit NarxRegression::solve(NarxParameters parameters, double least_ridge) const {
  parameters.weights.setZero(parameters.features(), parameters.base.cols());
  const Matrix phi = features(NarxModel(parameters));
  const Matrix targets = examples_.targets - inner_products(parameters.base, examples_.rows);
  const Matrix gram = gram_of(phi);
  const Matrix moments = outer_products(phi, targets);
  Vector linear = Vector::Zero(parameters.features());
  linear.head(parameters.linear_size()) = parameters.linear_gains();
  Vector kernel = Vector::Ones(parameters.features());
  kernel.head(parameters.linear_size()).setZero();
  Vector errors = Vector::Constant(targets.rows(), linear_error_);
  Prior prior;
  prior.kernel = kFirstKernelRidge / linear_error_;
  for (Index round = 0; round < kNarxEvidenceRounds; ++round) {
    poll_interrupt();
    prior.raise_to(least_ridge / errors.minCoeff());
    const Vector ridges = errors.minCoeff() * prior.of_weights(parameters);
    const Ridge ridge(gram, ridges);
    if (ridge.failed()) break;
    parameters.weights = ridge.solve(moments);
    errors = mean_squares(targets - inner_products(parameters.weights, phi));
    const Vector determined = 1 - (ridges.array() * ridge.inverse_diagonal().array());
    // One ridge serves all outputs, so each one's weights count in units of its noise.
    const Vector squares =
        product(parameters.weights.cwiseAbs2(), errors.minCoeff() * errors.cwiseInverse()) /
        static_cast<double>(errors.size());
    prior.linear = std::min(Prior::by_evidence(linear, determined, squares), kMostLinearPrecision);
    prior.kernel = std::max(Prior::by_evidence(kernel, determined, squares),
                            kLeastKernelRidge / errors.minCoeff());
  }
  prior.raise_to(least_ridge / errors.minCoeff());
  return {NarxModel(std::move(parameters)), errors, prior};
}

SPEEDKAF_INLINE Matrix NarxRegression::covariance(const NarxFit& fitted) const {
  return Ridge(gram_of(features(fitted.model)),
               fitted.errors.minCoeff() * fitted.prior.of_weights(fitted.model.parameters()))
      .inverse();
}

SPEEDKAF_INLINE NarxParameters NarxRegression::whitened_parameters(const NarxLags& lags,
                                                                   bool integrates) {
  const Index q = lags.outputs;
  NarxParameters parameters;
  parameters.base = Matrix::Zero(lags.size(), q);
  Matrix difference = Matrix::Identity(lags.size(), lags.size());
  if (!lags.lags.empty() && lags.lags[0] == 1) parameters.base.topRows(q).setIdentity();
  for (Index j = 0; integrates && j < lags.output_entries(); ++j) difference(j % q, j) -= 1;
  Matrix x = inner_products(difference, examples_.rows);
  const Vector mean = x.rowwise().mean();
  x.colwise() -= mean;
  const Eigenpairs pairs = dense_eigenpairs(gram_of(x) / examples_.count());
  const Index rank =
      (pairs.values.array() > (kLeastComponentShare * pairs.values[0]) + kSquareFloor).count();
  spreads_ = pairs.values.head(rank).cwiseSqrt();
  const Matrix axes = pairs.vectors.leftCols(rank);
  const Matrix white = spreads_.cwiseInverse().asDiagonal() * inner_products(axes, x);
  Matrix residuals = examples_.targets - inner_products(parameters.base, examples_.rows);
  residuals.colwise() -= Vector(residuals.rowwise().mean());
  residuals -= product(outer_products(residuals, white), white) / examples_.count();
  linear_error_ = mean_squares(residuals).minCoeff();
  linear_residuals_ = std::move(residuals);
  const Vector gains = (pairs.values.head(rank).array() + linear_error_).rsqrt();
  const Matrix scaled = axes * gains.asDiagonal();
  parameters.whitening = product(difference, scaled);
  parameters.offset = -inner_products(scaled, mean);
  parameters.projection.resize(rank, 0);
  parameters.limits.resize(0, 2);
  parameters.weights.setZero(parameters.features(), q);
  return parameters;
}

SPEEDKAF_INLINE Matrix NarxRegression::features(const NarxModel& model) const {
  Matrix kernels(model.parameters().centers.rows(), examples_.rows.cols());
  NarxModel::Evaluation at;
  for (Index t = 0; t < kernels.cols(); ++t) {
    if (t % kNarxRowsPerPoll == 0) poll_interrupt();
    model.evaluate(examples_.rows.col(t), at);
    simd::copy(at.kernel.head(kernels.rows()), kernels.col(t));
  }
  return model.features(examples_.rows, kernels);
}

SPEEDKAF_INLINE NarxFit NarxRegression::interpolate(const KernelDesign& design) const {
  NarxParameters parameters = linear_;
  parameters.rough = true;
  parameters.base.setZero();
  const Index r = std::min(design.directions, spreads_.size());
  parameters.projection = Matrix(spreads_.asDiagonal()).leftCols(r) / spreads_.head(r).norm();
  parameters.limits.resize(r, 2);
  parameters.limits << Vector::Constant(r, -kLargest), Vector::Constant(r, kLargest);
  const Matrix z = inner_products(parameters.projection, whitened_);
  parameters.centers = z.transpose();
  parameters.masks.setOnes(z.cols(), r);
  const Padded<double> gram = Kernel::matern(Vector::Ones(1), kRoughKernelOrder)
                                  .matrix(Padded<double>(parameters.centers), z);
  parameters.basis = Ridge(gram.view(), design.least_ridge).solve(examples_.targets.transpose());
  const Index q = examples_.targets.rows();
  parameters.weights.setZero(parameters.features(), q);
  parameters.weights.bottomRows(q).setIdentity();
  return {NarxModel(std::move(parameters)), Vector::Constant(q, design.least_ridge), {}};
}

SPEEDKAF_INLINE const Matrix& NarxRegression::directions() {
  if (directions_.size() != 0 || spreads_.size() == 0) return directions_;
  // The rows are whitened only halfway, since their weakest components are mostly noise.
  const Vector halfway = (spreads_ / spreads_[0]).cwiseSqrt();
  BasisTrainer trainer(
      {halfway.asDiagonal() * whitened_, linear_residuals_, Vector::Ones(whitened_.cols())},
      Holdout::kBlocks, kDirectionRows);
  RbfNetwork shape;
  shape.linear_ridge = kDirectionLinearRidge;
  directions_ = halfway.asDiagonal() * trainer.directions(shape);
  return directions_;
}

SPEEDKAF_INLINE NarxParameters NarxRegression::with_kernel(const Matrix& projection,
                                                           const KernelDesign& design) const {
  NarxParameters parameters = linear_;
  const Index r = projection.cols();
  const bool additive = design.kind == KernelDesign::kAdditive;
  const Index size = additive ? 1 : r;  // of a block
  const Matrix z = inner_products(projection, whitened_);
  Vector squares = mean_squares(z);
  if (!additive) squares.setConstant(squares.sum());
  const Vector gains = squares.array().rsqrt() / design.width;
  parameters.projection = projection * gains.asDiagonal();
  parameters.limits.resize(r, 2);
  parameters.limits << gains.cwiseProduct(z.rowwise().minCoeff()),
      gains.cwiseProduct(z.rowwise().maxCoeff());
  // Only a narrow kernel on a single direction keeps these limits.
  if (size > 1 || design.width > kWidestClampedKernel)
    parameters.limits << Vector::Constant(r, -kLargest), Vector::Constant(r, kLargest);
  parameters.centers.resize(0, r);
  parameters.masks.resize(0, r);

  for (Index first = 0; first < r; first += size)
    add_block(parameters, gains.segment(first, size).asDiagonal() * z.middleRows(first, size),
              first, design.centers * size / r, design);
  return parameters;
}

SPEEDKAF_INLINE void NarxRegression::add_block(NarxParameters& parameters, const Matrix& z,
                                               Index first, Index count,
                                               const KernelDesign& design) {
  Matrix offered(z.rows(), std::min(z.cols(), kFewestOfferedCenters + (kOffersPerCenter * count)));
  for (Index j = 0; j < offered.cols(); ++j) offered.col(j) = z.col(j * z.cols() / offered.cols());
  const Span span = choose_landmarks(
      Kernel::gaussian(std::min(kCenterChoiceWidth, 1 / design.width)), offered, {0, 0, count});
  const Matrix centers = span.features().centers().view();
  const Eigenpairs pairs = dense_eigenpairs(
      Kernel::gaussian(1.0).matrix(span.features().centers(), centers.transpose()).view());
  const Index n = centers.rows();
  const Index m =
      std::min((pairs.values.array() > kLeastKernelEigenvalue * pairs.values[0]).count(),
               design.is_cubic ? KernelDesign::cubic_terms(z.rows()) : n);
  const auto grow = [](Matrix& table, Index rows, Index cols) {
    Matrix larger = Matrix::Zero(table.rows() + rows, table.cols() + cols);
    larger.topLeftCorner(table.rows(), table.cols()) = table;
    table = std::move(larger);
  };
  grow(parameters.centers, n, 0);
  grow(parameters.masks, n, 0);
  grow(parameters.basis, n, m);
  parameters.centers.bottomRows(n).middleCols(first, z.rows()) = centers;
  parameters.masks.bottomRows(n).middleCols(first, z.rows()).setOnes();
  parameters.basis.bottomRightCorner(n, m) =
      pairs.vectors.leftCols(m) * pairs.values.head(m).cwiseSqrt().cwiseInverse().asDiagonal();
}

}  // namespace speedkaf::detail
