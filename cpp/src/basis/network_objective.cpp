#include "network_objective.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace speedkaf::detail {

namespace {

/// A width or an entry of the mixing acts on every centre at once, so it moves in smaller units
/// than those do.
constexpr double kWidthUnit = 0.3;

/// The loss is much flatter in the logarithm of a ridge than in that of a width.
constexpr double kRidgeUnit = 2;

/// Standard deviations of the prior, in logarithms. The widths move together more freely than
/// apart.
constexpr double kCommonWidthSpread = 1.5, kOwnWidthSpread = 1, kRidgeSpread = 3;

/// With fewer rows than this for each width, separate widths would fit the noise, so their spread
/// shrinks.
constexpr double kRowsPerWidth = 10;

}  // namespace

SPEEDKAF_INLINE NetworkObjective::NetworkObjective(NetworkLoss& loss, RbfNetwork start,
                                                   const Moving& moving, const Vector& spreads)
    : loss_(&loss), start_(std::move(start)), network_(start_) {
  // A centre moves in standard deviations of the rows, or in widths where those are smaller.
  Vector gains = start_.gains;
  if (start_.mixing.size() != 0) gains = start_.projection().rowwise().norm();
  const Vector reach = moving.centers ? Vector(spreads.cwiseMin(gains.cwiseInverse()))
                                      : Vector::Zero(spreads.size());
  const double width_unit = moving.centers ? kWidthUnit : 1;
  const double of_widths = moving.widths ? width_unit : 0;
  const double of_ridges = moving.ridges ? kRidgeUnit : 0;
  units_ = packed({reach.replicate(1, start_.size()),
                   Matrix::Constant(start_.mixing.rows(), start_.mixing.cols(), of_widths),
                   Vector::Constant(spreads.size(), of_widths), of_ridges, of_ridges});
}

SPEEDKAF_INLINE void NetworkObjective::add_prior(const RbfNetwork& usual, double rows) {
  prior_mean_ = logarithms(usual);
  prior_rows_ = rows;
}

SPEEDKAF_INLINE double NetworkObjective::value(const Vector& point) {
  const Vector change = point.cwiseProduct(units_);
  const Index d = start_.gains.size();
  network_.centers.reshaped() = start_.centers.reshaped() + change.head(start_.centers.size());
  network_.mixing.reshaped() =
      start_.mixing.reshaped() + change.segment(start_.centers.size(), start_.mixing.size());
  const Vector factors = change.tail(d + 2).array().exp();
  network_.gains = start_.gains.cwiseProduct(factors.head(d));
  network_.ridge = start_.ridge * factors[d];
  network_.linear_ridge = start_.linear_ridge * factors[d + 1];
  const double loss = loss_->solve(network_);
  if (prior_mean_.size() == 0) return loss;
  const Vector offsets = logarithms(network_) - prior_mean_;
  return loss + (offsets.dot(prior_pull(offsets)) / 2);
}

SPEEDKAF_INLINE Vector NetworkObjective::gradient() {
  Vector slopes = packed(loss_->gradient(network_));
  if (prior_mean_.size() != 0)
    slopes.tail(prior_mean_.size()) += prior_pull(logarithms(network_) - prior_mean_);
  return slopes.cwiseProduct(units_);
}

SPEEDKAF_INLINE Vector NetworkObjective::packed(const NetworkGradient& parts) {
  Vector point(parts.centers.size() + parts.mixing.size() + parts.log_gains.size() + 2);
  point << parts.centers.reshaped(), parts.mixing.reshaped(), parts.log_gains, parts.log_ridge,
      parts.log_linear_ridge;
  return point;
}

SPEEDKAF_INLINE Vector NetworkObjective::logarithms(const RbfNetwork& network) {
  Vector values(network.gains.size() + 2);
  values << network.gains, network.ridge, network.linear_ridge;
  return values.array().log();
}

SPEEDKAF_INLINE Vector NetworkObjective::prior_pull(const Vector& offsets) const {
  const Index d = offsets.size() - 2;
  const auto columns = static_cast<double>(d);
  const double own = kOwnWidthSpread * std::min(1.0, prior_rows_ / (kRowsPerWidth * columns));
  const double common = offsets.head(d).mean();
  Vector pull = offsets / (kRidgeSpread * kRidgeSpread);
  pull.head(d) = ((offsets.head(d).array() - common) / (own * own)) +
                 (common / (columns * kCommonWidthSpread * kCommonWidthSpread));
  return pull / prior_rows_;
}

}  // namespace speedkaf::detail
