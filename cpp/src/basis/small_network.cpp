#include "small_network.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"

namespace speedkaf::detail {

namespace {

/// Steps of training. A small network is quick, and few centres leave much to gain from each.
constexpr Index kSmallNetworkSteps = 300;

/// It keeps the centres' coefficients from cancelling, which float could not follow.
constexpr double kSmallNetworkJitter = 0.01;

/// The linear terms are all but free.
constexpr double kSmallLinearRidge = 1e-3;

/// A principal component counts as having at least this variance, which is below any sensor's
/// noise.
constexpr double kLeastComponentVariance = 1e-8;

/// Neighbouring lags are nearly equal, and what matters may be in their small differences. But full
/// whitening would magnify the noise, so a component of variance λ is scaled by λ^(−1/4).
SmallNetwork blank_small_network(const WeightedRows& rows) {
  SmallNetwork blank;
  blank.mean = rows.mean(rows.inputs);
  const Eigenpairs pairs = dense_eigenpairs(gram_of(rows.inputs.colwise() - blank.mean) /
                                            static_cast<double>(rows.size()));
  const Vector gains = (pairs.values.array().abs() + kLeastComponentVariance).pow(-0.25);
  blank.whitening = gains.asDiagonal() * pairs.vectors.transpose();
  blank.network.jitter = kSmallNetworkJitter;
  blank.network.linear_ridge = kSmallLinearRidge;
  return blank;
}

WeightedRows whitened_for(const SmallNetwork& small, const WeightedRows& rows) {
  return {product(small.whitening, rows.inputs.colwise() - small.mean), rows.targets, rows.weights};
}

}  // namespace

SPEEDKAF_INLINE SmallNetwork SmallNetwork::refitted(const WeightedRows& rows) const {
  SmallNetwork again = *this;
  BasisTrainer(whitened_for(*this, rows), Holdout::kNone).solve(again.network);
  return again;
}

SPEEDKAF_INLINE Matrix SmallNetwork::lens() const {
  return inner_products(whitening, network.projection());
}

SPEEDKAF_INLINE Matrix SmallNetwork::centers() const {
  return network.projected(network.centers.colwise() + Vector(product(whitening, mean)));
}

SPEEDKAF_INLINE Matrix SmallNetwork::mix() const {
  const Matrix of_row = inner_products(whitening, network.weights.bottomRows(mean.size()));
  Matrix all(network.weights.rows(), network.weights.cols());
  all << network.weights.topRows(network.size()), of_row,
      network.weights.row(network.size()) - inner_products(mean, of_row);
  return all;
}

SPEEDKAF_INLINE SmallNetworkTrainer::SmallNetworkTrainer(const WeightedRows& rows)
    : blank_(blank_small_network(rows)), trainer_(whitened_for(blank_, rows), Holdout::kNone) {}

SPEEDKAF_INLINE SmallNetwork SmallNetworkTrainer::fit(Index directions, Index centers) {
  const Index d = blank_.mean.size();
  if (centers != 0 && directions_.size() == 0) directions_ = trainer_.directions(blank_.network);
  const Matrix all = centers == 0 ? Matrix::Identity(d, d) : directions_;
  SmallNetwork small = blank_;
  small.network = trainer_.started(
      trainer_.projected_on(all.leftCols(std::min(directions, d)), blank_.network), centers);
  trainer_.train(small.network, {/*centers=*/true, /*widths=*/true}, kSmallNetworkSteps);
  return small;
}

}  // namespace speedkaf::detail
