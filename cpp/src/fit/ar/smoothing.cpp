#include "smoothing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "../../forecast/loss.hpp"

namespace speedkaf::detail {
namespace {

/// The grid. The rate of a season is a share of what the level leaves of an error.
constexpr std::array kLevelRates{0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0};
constexpr std::array kTrendRates{0.0, 0.05};
constexpr std::array kSeasonShares{0.0, 0.15, 0.4};

/// From so many samples on, the regression of a direct forecast does better without a smoother.
constexpr double kLongestSmoothedSeries = 300;

/// A short series keeps this share of its slope, as in the Theta method, as far as t² exceeds the
/// second number. t is the slope in the standard errors that white noise would give it.
constexpr double kThetaShare = 0.5, kLineEvidence = 6;

/// It keeps the rest as far as t² exceeds this, where t is the mean change over a cycle in standard
/// errors. That is well above chance, since a trend that has been real need not last.
constexpr double kSteadyTrendEvidence = 15;

/// The changes over a cycle overlap, so those of one cycle count as at most so many.
constexpr double kIndependentChanges = 12;

/// The level is taken to leave at least this share of an error, even at a rate of 1.
constexpr double kLeastLeftToSeason = 0.2;

/// The weights take this power of the likelihood. No point of the grid is the truth, and one-step
/// errors say little of later steps, so the full likelihood would be too sure.
constexpr double kLikelihoodPower = 0.3;

/// Indices are shrunk as if the noise were this many times its estimate. That allows for having
/// picked the best of several periods.
constexpr double kIndexNoiseAllowance = 1.3;

/// The share of an estimate that is left when it is shrunk by `noise`, as James and Stein do.
/// `evidence` is its square in standard errors.
double shrunk_share(double evidence, double noise) {
  return evidence > noise ? 1 - (noise / evidence) : 0;
}

struct ShrunkSeason {
  Vector indices = Vector::Zero(1);
  double evidence = 0;  // the log of its likelihood over that of no season
};

/// z less its centred moving average, in which the two ends of an even period count half.
Vector less_trend(const Vector& z, Index period) {
  const Index half = period / 2;
  Vector departures(z.size() - (2 * half));
  double sum = z.head(2 * half).sum();
  for (Index t = 0; t < departures.size(); ++t) {
    sum += z[t + (2 * half)];
    const double ends = period % 2 == 0 ? (z[t] + z[t + period]) / 2 : 0;
    departures[t] = z[t + half] - ((sum - ends) / static_cast<double>(period));
    sum -= z[t];
  }
  return departures;
}

ShrunkSeason shrunk_season(const Vector& z, Index start, Index period) {
  if (z.size() <= 2 * period) return {};
  const Vector departures = less_trend(z, period);
  const Index count = departures.size();
  const Index half = period / 2;
  Vector means = means_by_phase(departures, start + half, period);
  double within = kSquareFloor;
  for (Index t = 0; t < count; ++t)
    within += std::pow(departures[t] - means[(start + half + t) % period], 2);
  means.array() -= means.mean();
  // Fisher's F: the variance between the phases over that within them.
  const auto freedom = static_cast<double>(period - 1);
  const double between =
      means.squaredNorm() * static_cast<double>(count) / static_cast<double>(period);
  const auto left = static_cast<double>(count - period);
  const double f = (between / freedom) / (within / left);
  if (f <= kIndexNoiseAllowance) return {};
  const double evidence =
      (((left + freedom) * std::log((within + between) / (left + freedom) / (within / left))) -
       (freedom * std::log(f))) /
      2;
  return {shrunk_share(f, kIndexNoiseAllowance) * means, evidence};
}

/// Each value less the mean of its phase.
Eigen::ArrayXd within_phases(const Vector& values, Index period) {
  const Vector means = means_by_phase(values, 0, period);
  return Eigen::ArrayXd::NullaryExpr(values.size(),
                                     [&](Index t) { return values[t] - means[t % period]; });
}

/// The slope that a forecast keeps: a share of that of parallel least-squares lines, one for each
/// phase of the `cycle`. `shortness` is from 0 to 1.
double kept_slope(const Vector& z, Index cycle, double shortness) {
  if (z.size() <= cycle + 1) return 0;
  const auto count = static_cast<double>(z.size());
  const Eigen::ArrayXd time = within_phases(Vector::LinSpaced(z.size(), 0, count - 1), cycle);
  const Eigen::ArrayXd values = within_phases(z, cycle);
  const double slope = (time * values).sum() / time.square().sum();
  const double line = slope * slope * time.square().sum() /
                      ((values - (slope * time)).square().mean() + kSquareFloor);
  const Eigen::ArrayXd changes = z.tail(z.size() - cycle) - z.head(z.size() - cycle);
  const double independent = static_cast<double>(changes.size()) *
                             std::min(1.0, kIndependentChanges / static_cast<double>(cycle));
  const double steadiness = independent * std::pow(changes.mean(), 2) /
                            ((changes - changes.mean()).square().mean() + kSquareFloor);
  const double theta = kThetaShare * shortness * shrunk_share(line, kLineEvidence);
  return slope * (theta + ((1 - theta) * shrunk_share(steadiness, kSteadyTrendEvidence)));
}

/// α, β and γ for a series z without its slope.
Eigen::Array3d smoothing_rates(const Vector& z, Index start, const Vector& season) {
  std::vector<Eigen::Array3d> points;
  for (const double level : kLevelRates) {
    const double left = 1 - ((1 - kLeastLeftToSeason) * level);
    for (const double trend : kTrendRates) {
      for (const double share : kSeasonShares) {
        if (share == 0 || season.size() > 1) points.emplace_back(level, trend, share * left);
      }
    }
  }
  Eigen::ArrayXd errors(points.size());
  for (Index i = 0; i < errors.size(); ++i) {
    HoltWinters smoother({points[i][0], points[i][1], points[i][2], season}, 0);
    smoother.restart(start);
    ErrorScore score;
    for (const double value : z) score.add(smoother.push(value));
    errors[i] = score.mean_square();
  }
  const Eigen::ArrayXd weights =
      (errors.minCoeff() / errors).pow(kLikelihoodPower * static_cast<double>(z.size()) / 2);
  Eigen::Array3d mean = Eigen::Array3d::Zero();
  for (Index i = 0; i < weights.size(); ++i) mean += weights[i] / weights.sum() * points[i];
  return mean.min(1.0);
}

}  // namespace

SPEEDKAF_INLINE Vector means_by_phase(const ConstVector& values, Index start, Index period) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(period);
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(period);
  for (Index t = 0; t < values.size(); ++t) {
    sums[(start + t) % period] += values[t];
    counts[(start + t) % period] += 1;
  }
  return sums / counts.max(1.0);
}

SPEEDKAF_INLINE FittedSmoothing fit_smoothing(const Vector& z, Index start, const Lags& periods,
                                              Index cycle) {
  ShrunkSeason best;
  for (const Index period : periods) {
    ShrunkSeason one = shrunk_season(z, start, period);
    if (one.evidence > best.evidence) best = std::move(one);
  }
  const auto count = static_cast<double>(z.size());
  const double shortness = std::sqrt(std::max(0.0, 1 - (count / kLongestSmoothedSeries)));
  const double slope = kept_slope(z, std::max(cycle, best.indices.size()), shortness);
  if (shortness == 0) return {{}, slope, 0};
  const Eigen::Array3d rates =
      smoothing_rates(z - (slope * Vector::LinSpaced(z.size(), 0, count - 1)), start, best.indices);
  return {{rates[0], rates[1], rates[2], best.indices}, slope, shortness};
}

}  // namespace speedkaf::detail
