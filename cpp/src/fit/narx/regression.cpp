#include "regression.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../features/selection.hpp"
#include "../../forecast/loss.hpp"
#include "../../linalg/dense.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/parallel.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void Prior::raise_to(double least) {
  linear = std::max(linear, least);
  kernel = std::max(kernel, least);
}

SPEEDKAF_INLINE Vector Prior::of_weights(const NarxParameters& parameters) const {
  Vector precisions = Vector::Constant(parameters.features(), kernel);
  precisions.head(parameters.linear_size()) = 1e-3 + (linear * parameters.linear_gains().array());
  return precisions;
}

SPEEDKAF_INLINE double Prior::by_evidence(const Vector& members, const Vector& determined,
                                          const Vector& squares) {
  return std::max((members.array() > 0).select(determined, 0).sum(), 0.5) /
         (members.dot(squares) + 1e-12);
}

SPEEDKAF_INLINE KernelDesign KernelDesign::cubic(Index directions) {
  const Index terms = (directions + 1) * (directions + 2) * (directions + 3) / 6;
  return {kProjected, directions, 2 * terms, 25, 0, true};
}

SPEEDKAF_INLINE NarxRegression::NarxRegression(Examples examples, const NarxLags& lags,
                                               bool integrates)
    : examples_(std::move(examples)), linear_(whitened_parts(lags, integrates)) {
  whitened_ = NarxModel(linear_).whitened(examples_.rows);
}

SPEEDKAF_INLINE NarxFit NarxRegression::fit(const KernelDesign& design) {
  if (design.kind == KernelDesign::kLinear) return solve(linear_);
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
  Prior prior{0.25, 1e-3 / linear_error_};
  for (Index round = 0; round < 4; ++round) {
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
    prior.linear = std::min(Prior::by_evidence(linear, determined, squares), 1e3);
    prior.kernel =
        std::max(Prior::by_evidence(kernel, determined, squares), 1e-16 / errors.minCoeff());
  }
  prior.raise_to(least_ridge / errors.minCoeff());
  return {NarxModel(std::move(parameters)), errors, prior};
}

SPEEDKAF_INLINE Matrix NarxRegression::covariance(const NarxFit& fitted) const {
  return Ridge(gram_of(features(fitted.model)),
               fitted.errors.minCoeff() * fitted.prior.of_weights(fitted.model.parameters()))
      .inverse();
}

SPEEDKAF_INLINE NarxParameters NarxRegression::whitened_parts(const NarxLags& lags,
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
  const Index rank = (pairs.values.array() > (1e-13 * pairs.values[0]) + 1e-24).count();
  spreads_ = pairs.values.head(rank).cwiseSqrt();
  const Matrix axes = pairs.vectors.leftCols(rank);
  const Matrix white = spreads_.cwiseInverse().asDiagonal() * inner_products(axes, x);
  Matrix rest = examples_.targets - inner_products(parameters.base, examples_.rows);
  rest.colwise() -= Vector(rest.rowwise().mean());
  rest -= product(outer_products(rest, white), white) / examples_.count();
  linear_error_ = mean_squares(rest).minCoeff();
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
  NarxModel::Work work;
  for (Index t = 0; t < kernels.cols(); ++t) {
    if (t % 1024 == 0) poll_interrupt();
    model.evaluate(examples_.rows.col(t), work);
    simd::copy(work.kernel.head(kernels.rows()), kernels.col(t));
  }
  return model.features(examples_.rows, kernels);
}

SPEEDKAF_INLINE const Matrix& NarxRegression::directions() {
  if (directions_.size() != 0) return directions_;
  directions_ = spreads_.cwiseSqrt().asDiagonal();
  for (int round = 0; round < 2 && directions_.size() != 0; ++round) {
    const NarxFit fitted = solve(with_kernel(directions_, {KernelDesign::kProjected, 0, 72, 1}));
    const Index q = fitted.model.outputs();
    const Index count = examples_.rows.cols();
    Matrix slopes(directions_.cols(), q * count);
    NarxModel::Work work;
    for (Index t = 0; t < count; ++t) {
      fitted.model.evaluate(examples_.rows.col(t), work);
      fitted.model.differentiate(0, work);
      for (Index j = 0; j < q; ++j)
        slopes.col((j * count) + t) = work.slopes.col(j) / std::sqrt(fitted.errors[j]);
    }
    for (Index j = 0; j < q; ++j)
      slopes.middleCols(j * count, count).colwise() -=
          Vector(slopes.middleCols(j * count, count).rowwise().mean());
    const Eigenpairs pairs =
        dense_eigenpairs(gram_of(product(fitted.model.parameters().projection, slopes)));
    if (!(pairs.values[0] > 0)) break;
    const Vector strengths = (pairs.values.array() / pairs.values[0]).max(1e-12).pow(0.25);
    directions_ = pairs.vectors * strengths.asDiagonal();
  }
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
  // A wide kernel goes on smoothly beyond the data. A narrow one would swing, and then fall to 0.
  if (size > 1 || design.width > 0.5)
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
  Matrix offered(z.rows(), std::min(z.cols(), 400 + (4 * count)));
  for (Index j = 0; j < offered.cols(); ++j) offered.col(j) = z.col(j * z.cols() / offered.cols());
  // The centres are chosen with a narrower kernel than the law's. It spreads them just as evenly,
  // and finds more that are not redundant.
  const Span span =
      choose_landmarks(Kernel::gaussian(std::min(0.3, 1 / design.width)), offered, {0, 0, count});
  const Matrix centers = span.features().centers().view();
  const Eigenpairs pairs = dense_eigenpairs(
      Kernel::gaussian(1.0).matrix(span.features().centers(), centers.transpose()).view());
  const Index n = centers.rows();
  const Index m = std::min((pairs.values.array() > 1e-15 * pairs.values[0]).count(),
                           design.is_cubic ? KernelDesign::cubic(z.rows()).centers / 2 : n);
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
