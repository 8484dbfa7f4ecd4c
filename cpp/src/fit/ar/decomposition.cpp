#include "decomposition.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../linalg/order_statistics.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"
#include "seasons.hpp"

namespace speedkaf::detail {

namespace {

/// Rounds of reweighting in the regression on the inputs. A fixed number bounds the time.
constexpr int kHuberRounds = 12;

/// Huber's loss turns from square to linear at this many median errors. For Gaussian noise that is
/// 1.35 standard deviations, the usual choice. The floor keeps the weights of an exact fit finite.
constexpr double kHuberCornerMedians = 2, kLeastHuberCorner = 1e-6;

/// The prior variance of a standardised gain. It is wide, and matters only for an input that does
/// not move or that repeats another.
constexpr double kInputGainVariance = 100;

/// A swing is fitted to at least so many changes, and must grow with the level by so many standard
/// errors, which chance does about 3 times in 1,000.
constexpr Index kFewestSwings = 8;
constexpr double kSwingStandardErrors = 3;

/// A series gets no warp if more than one value in so many is its least, or its greatest. A
/// forecast made through a logarithm would then be far from the mean.
constexpr Index kAtLimitOneIn = 4;

/// These keep quotients finite, and round-off from counting as a slope, if y is all but constant.
constexpr double kSwingRoundOff = 1e-9, kLeastSwingExtent = 1e-3;

/// For every value seen, 1 + cy is at least this many times the knee of the warp, below which it is
/// no longer a logarithm. About half as much again leaves room for values yet to come.
constexpr double kKneeClearance = 1.53;

/// A trend needs so many changes. Their mean must be so many standard errors, which chance gives
/// about once in 100, and such a share of their spread, so that a long series' faint drift is none.
constexpr Index kFewestTrendChanges = 3;
constexpr double kTrendStandardErrors = 2.5, kLeastTrendInSpreads = 0.25;

/// The times t at which y[t] and y[t − lag] are known, and the inputs `delay` before each of the
/// two are ordinary.
std::vector<Index> pairs_apart(const TrainingSet& data, Index lag, Index delay = 0) {
  std::vector<Index> times;
  for (Index t = 0; t < data.size(); ++t) {
    bool usable = data.position(t) >= lag + delay && data.known(t) && data.known(t - lag);
    for (Index i = 1; usable && i <= data.inputs(); ++i)
      usable = data.ordinary(t - delay, i) && data.ordinary(t - lag - delay, i);
    if (usable) times.push_back(t);
  }
  return times;
}

/// Regresses the changes in y over `lag` samples on those in the inputs and a constant. Changes
/// over a whole cycle are free of the season. The loss is Huber's (1964), minimised by iteratively
/// reweighted least squares.
Vector input_gains(const TrainingSet& data, Index lag, Index delay) {
  const std::vector<Index> times = pairs_apart(data, lag, delay);
  const Index inputs = data.inputs();
  Matrix x = Matrix::Ones(static_cast<Index>(times.size()), inputs + 1);
  Vector y(x.rows());
  for (Index j = 0; j < x.rows(); ++j) {
    const Index t = times[j] - delay;
    x.row(j).head(inputs) = (data.values().col(t) - data.values().col(t - lag)).tail(inputs);
    y[j] = data.unclamped_y()[times[j]] - data.unclamped_y()[times[j] - lag];
  }
  Vector gains = Vector::Zero(inputs + 1);
  for (int round = 0; round < kHuberRounds && x.rows() != 0; ++round) {
    poll_interrupt();
    Vector errors = (y - product(x, gains)).cwiseAbs();
    const double corner = std::max(kHuberCornerMedians * median_of(errors), kLeastHuberCorner);
    const Matrix weighted = (corner / errors.array().max(corner)).matrix().asDiagonal() * x;
    gains = Ridge(inner_products(weighted, x), corner * corner / kInputGainVariance)
                .solve(inner_products(weighted, y));
  }
  return gains.head(inputs);
}

/// c such that the size of a change between samples is in proportion to 1 + cy, from a straight
/// line through those sizes. It is 0 unless the line's slope is clear, by White's (1980) standard
/// error.
double swing_curvature(const TrainingSet& data) {
  const Vector y = data.y();
  const std::vector<Index> times = pairs_apart(data, 1);
  const auto n = static_cast<Index>(times.size());
  const Index at_limit =
      std::max((y.array() == y.minCoeff()).count(), (y.array() == y.maxCoeff()).count());
  if (n < kFewestSwings || kAtLimitOneIn * at_limit > y.size()) return 0;
  Eigen::ArrayXd level(n);
  Eigen::ArrayXd swing(n);
  for (Index j = 0; j < n; ++j) {
    level[j] = (y[times[j]] + y[times[j] - 1]) / 2;
    swing[j] = std::abs(y[times[j]] - y[times[j] - 1]);
  }
  const double middle = level.mean();
  level -= middle;
  const double slope = (level * swing).sum() / (level.square().sum() + kSwingRoundOff);
  const double error =
      std::sqrt(((swing - swing.mean() - (slope * level)) * level).square().sum()) /
      (level.square().sum() + kSwingRoundOff);
  if (std::abs(slope) <= (kSwingStandardErrors * error) + kSwingRoundOff) return 0;
  const double c = slope / std::max(swing.mean() - (slope * middle), kSwingRoundOff);
  const double most = (1 - (kKneeClearance * DirectForecast::kKnee)) /
                      std::max(c > 0 ? -y.minCoeff() : y.maxCoeff(), kLeastSwingExtent);
  return std::clamp(c, -most, most);
}

/// The mean change of z per sample, if its changes over `lag` samples clearly go one way, or else
/// 0.
double steady_slope(const TrainingSet& data, const Vector& z, Index lag) {
  const std::vector<Index> times = pairs_apart(data, lag);
  Eigen::ArrayXd changes(times.size());
  for (Index j = 0; j < changes.size(); ++j) changes[j] = z[times[j]] - z[times[j] - lag];
  if (changes.size() < kFewestTrendChanges) return 0;
  const double mean = changes.mean();
  const double spread = std::sqrt((changes - mean).square().mean());
  const double chance = kTrendStandardErrors / std::sqrt(static_cast<double>(changes.size()));
  return std::abs(mean) > std::max(kLeastTrendInSpreads, chance) * spread
             ? mean / static_cast<double>(lag)
             : 0;
}

/// y[t] − gains·u[t − delay].
Vector without_input_effect(const TrainingSet& data, const Vector& gains, Index delay) {
  Vector z = data.y();
  for (Index t = delay; t < data.size(); ++t) {
    const double effect = data.values().col(t - delay).tail(data.inputs()).dot(gains);
    // An extreme value that the inputs explain is no longer one.
    const double unclamped = data.unclamped_y()[t] - effect;
    z[t] = data.known(t) && std::abs(unclamped) < std::abs(z[t]) ? unclamped : z[t] - effect;
  }
  return z;
}

}  // namespace

SPEEDKAF_INLINE DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request,
                                         Index delay, const Lags& suspects) {
  DirectSettings found;
  found.robust = !data.rests();
  // The gains are fitted twice: to find the seasons, and again on changes over a whole cycle.
  const auto without_inputs = [&](Index lag) {
    if (delay < 0) return data.y();
    found.gains = input_gains(data, lag, delay);
    return without_input_effect(data, found.gains, delay);
  };
  const Index length = data.position(data.size() - 1) + 1;  // of the last recording
  if (request.seasons) {
    // They are sorted, and those of which the recordings hold no more than one cycle are dropped.
    found.seasons = LagSet{}.with({*request.seasons, {}}).lags;
    while (!found.seasons.empty() &&
           found.seasons.back() >= std::max(length, data.typical_length()))
      found.seasons.pop_back();
  } else {
    found.seasons =
        find_seasons(without_inputs(1).tail(length), suspects, request.expected_seasons);
  }
  const Index cycle = found.seasons.empty() ? 1 : found.seasons.back();
  Vector z = without_inputs(cycle);
  // The warp is for a season whose swing grows. On short series without one, it costs 1% of
  // accuracy.
  if (delay < 0 && !found.seasons.empty()) {
    found.curvature = swing_curvature(data);
    for (double& value : z) value = DirectForecast::warp(value, found.curvature);
  }
  found.slope = steady_slope(data, z, cycle);
  return found;
}

}  // namespace speedkaf::detail
