#include "decomposition.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"
#include "seasons.hpp"

namespace speedkaf::detail {

namespace {

/// The times whose value, and the one `lag` before it, are known, with ordinary inputs.
std::vector<Index> pairs_apart(const TrainingSet& data, Index lag, Index delay = 0) {
  std::vector<Index> times;
  for (Index t = 0; t < data.size(); ++t) {
    bool fit = data.position(t) >= lag + delay && data.known(t) && data.known(t - lag);
    for (Index i = 1; fit && i <= data.inputs(); ++i)
      fit = data.ordinary(t - delay, i) && data.ordinary(t - lag - delay, i);
    if (fit) times.push_back(t);
  }
  return times;
}

/// The regression of changes in y over `lag` samples on those in the inputs, by least absolute
/// error.
Vector input_gains(const TrainingSet& data, Index lag, Index delay) {
  const std::vector<Index> times = pairs_apart(data, lag, delay);
  const Index inputs = data.inputs();
  Matrix x = Matrix::Ones(static_cast<Index>(times.size()), inputs + 1);
  Vector y(x.rows());
  for (Index j = 0; j < x.rows(); ++j) {
    const Index t = times[j] - delay;
    x.row(j).head(inputs) = (data.values().col(t) - data.values().col(t - lag)).tail(inputs);
    y[j] = data.whole_y()[times[j]] - data.whole_y()[times[j] - lag];
  }
  Vector gains = Vector::Zero(inputs + 1);
  for (int round = 0; round < 12 && x.rows() != 0; ++round) {
    poll_interrupt();
    // Huber's weights, with the corner at twice the median error.
    Vector errors = (y - product(x, gains)).cwiseAbs();
    Vector sorted = errors;
    std::nth_element(sorted.begin(), sorted.begin() + (x.rows() / 2), sorted.end());
    const double corner = std::max(2 * sorted[x.rows() / 2], 1e-6);
    const Matrix weighted = (corner / errors.array().max(corner)).matrix().asDiagonal() * x;
    gains = Ridge(inner_products(weighted, x), corner * corner / 100)
                .solve(inner_products(weighted, y));
  }
  return gains.head(inputs);
}

/// c such that changes between samples are in proportion to 1 + cy; 0 unless that is clear.
double swing_curvature(const TrainingSet& data) {
  const Vector y = data.y();
  const std::vector<Index> times = pairs_apart(data, 1);
  const auto n = static_cast<Index>(times.size());
  // A series that often sits at its least or greatest value gets no warp: a forecast made through
  // a logarithm would be far from its mean.
  const Index resting =
      std::max((y.array() == y.minCoeff()).count(), (y.array() == y.maxCoeff()).count());
  if (n < 8 || 4 * resting > y.size()) return 0;
  Eigen::ArrayXd level(n);
  Eigen::ArrayXd swing(n);
  for (Index j = 0; j < n; ++j) {
    level[j] = (y[times[j]] + y[times[j] - 1]) / 2;
    swing[j] = std::abs(y[times[j]] - y[times[j] - 1]);
  }
  const double middle = level.mean();
  level -= middle;
  const double slope = (level * swing).sum() / (level.square().sum() + 1e-9);
  const double error =
      std::sqrt(((swing - swing.mean() - (slope * level)) * level).square().sum()) /
      (level.square().sum() + 1e-9);
  if (std::abs(slope) <= (3 * error) + 1e-9) return 0;  // within three standard errors
  const double c = slope / std::max(swing.mean() - (slope * middle), 1e-9);
  // For every value seen, 1 + cy stays half as much again above the knee of the warp.
  const double most =
      (1 - (1.53 * DirectForecast::kKnee)) / std::max(c > 0 ? -y.minCoeff() : y.maxCoeff(), 1e-3);
  return std::clamp(c, -most, most);
}

/// The mean change per sample, if the series moves that way in most cycles.
double steady_slope(const TrainingSet& data, const Vector& z, Index lag) {
  const std::vector<Index> times = pairs_apart(data, lag);
  Eigen::ArrayXd changes(times.size());
  for (Index j = 0; j < changes.size(); ++j) changes[j] = z[times[j]] - z[times[j] - lag];
  if (changes.size() < 3) return 0;
  const double mean = changes.mean();
  const double spread = std::sqrt((changes - mean).square().mean());
  // At least a quarter of their spread, and 2.5 standard errors.
  const double chance = 2.5 / std::sqrt(static_cast<double>(changes.size()));
  return std::abs(mean) > std::max(0.25, chance) * spread ? mean / static_cast<double>(lag) : 0;
}

}  // namespace

SPEEDKAF_INLINE DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request,
                                         Index delay, const Lags& leads) {
  DirectSettings found;
  found.robust = !data.rests();
  const auto without_inputs = [&](Index lag) {
    Vector z = data.y();
    if (delay < 0) return z;
    found.gains = input_gains(data, lag, delay);
    const Index n = std::max<Index>(data.size() - delay, 0);
    for (Index t = data.size() - n; t < data.size(); ++t) {
      const double effect = data.values().col(t - delay).tail(data.inputs()).dot(found.gains);
      // An extreme value that the inputs explain is no longer one.
      const double whole = data.whole_y()[t] - effect;
      z[t] = data.known(t) && std::abs(whole) < std::abs(z[t]) ? whole : z[t] - effect;
    }
    return z;
  };
  const Index length = data.position(data.size() - 1) + 1;  // of the last recording
  if (request.seasons) {
    found.seasons = LagSet{}.with({*request.seasons, {}}).lags;
    while (!found.seasons.empty() &&
           found.seasons.back() >= std::max(length, data.typical_length()))
      found.seasons.pop_back();
  } else {
    found.seasons = find_seasons(without_inputs(1).tail(length), leads, request.expected_seasons);
  }
  const Index cycle = found.seasons.empty() ? 1 : found.seasons.back();
  Vector z = without_inputs(cycle);
  if (delay < 0 && !found.seasons.empty()) {
    found.curvature = swing_curvature(data);
    for (double& value : z) value = DirectForecast::warp(value, found.curvature);
  }
  found.slope = steady_slope(data, z, cycle);
  return found;
}

}  // namespace speedkaf::detail
