#include "decomposition.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "../../forecast/lags.hpp"
#include "seasons.hpp"
#include "smoothing.hpp"

namespace speedkaf::detail {

namespace {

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

/// The warp takes this share of the curvature that would even out the swing, which makes it about a
/// square root where that would be a logarithm. A logarithm carries errors too far in a forecast.
constexpr double kCurvatureShare = 0.5;

/// The smoother's indices fit two cycles of a clear season too well, and say less of the next than
/// the last cycle does. So its share begins there, and is whole after so many more.
constexpr double kFewestSmoothedCycles = 2, kSmoothedCyclesRange = 2;

/// The periods that are tried for a faint season, if no calendar suggests any: the quarters and the
/// months of a year, and the days of a week.
constexpr std::array<Index, 3> kUsualFaintPeriods{4, 7, 12};

/// A share of the c for which a change between samples is in proportion to 1 + cy, from a straight
/// line through those sizes. It is 0 unless the line's slope is clear, by White's (1980) standard
/// error.
double swing_curvature(const TrainingSet& data) {
  const Vector y = data.y();
  const std::vector<Index> times = data.pairs_apart(1);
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
  return kCurvatureShare * std::clamp(c, -most, most);
}

/// The periods that the request gives, sorted, and without those of which the recordings hold no
/// more than one cycle.
Lags given_seasons(const TrainingSet& data, const Lags& given) {
  Lags seasons = LagSet{}.with({given, {}}).lags;
  const Index length = std::max(data.position(data.size() - 1) + 1, data.typical_length());
  while (!seasons.empty() && seasons.back() >= length) seasons.pop_back();
  return seasons;
}

/// The periods of which HoltWinters may take one.
Lags smoothed_periods(const ForecasterSettings& request, Lags seasons) {
  if (request.seasons) return seasons;
  const Lags& expected = request.expected_seasons;
  seasons.insert(seasons.end(), expected.begin(), expected.end());
  if (expected.empty())
    seasons.insert(seasons.end(), kUsualFaintPeriods.begin(), kUsualFaintPeriods.end());
  return seasons;
}

}  // namespace

SPEEDKAF_INLINE DirectSettings decompose(const TrainingSet& data, const ForecasterSettings& request,
                                         const ActingInputs& inputs, const Lags& suspects) {
  const Index length = data.position(data.size() - 1) + 1;  // of the last recording, in the table
  const Index start = data.recordings().back().cols() - length;
  DirectSettings found;
  found.robust = !data.rests();
  // The gains are fitted twice: to find the seasons, and again on changes over a whole cycle.
  const auto without_inputs = [&](Index lag) -> Vector {
    if (inputs.delay < 0) return data.y().tail(length);
    found.effect = InputEffect(input_gains(data, lag, inputs), inputs.ignored);
    return without_input_effect(data, found.effect.gains(), inputs.delay).tail(length);
  };
  if (request.seasons) {
    found.seasons = given_seasons(data, *request.seasons);
  } else {
    found.seasons = find_seasons(without_inputs(1), suspects, request.expected_seasons);
    if (data.spike_period() != 0)
      found.seasons = LagSet{found.seasons, {}}.with({{data.spike_period()}, {}}).lags;
    // Rare events are too noisy for means of a few cycles, which would blur their quantiles.
    if (const Index week = assumed_week(found.seasons, length); week != 0 && !data.rests()) {
      found.seasons.push_back(week);
      found.assumes_week = true;
    }
  }
  const Index cycle = found.seasons.empty() ? 1 : found.seasons.back();
  Vector z = without_inputs(cycle);
  // Without a season, the recursive forecast's kernel serves the inputs as well as another would.
  if (inputs.delay >= 0 && cycle != 1)
    add_effect_kernel(data, inputs, found.seasons, found.effect, z);
  // The warp is for a season whose swing grows. On short series without one, it costs 1% of
  // accuracy.
  if (inputs.delay < 0 && cycle != 1) {
    found.curvature = swing_curvature(data);
    for (double& value : z) value = DirectForecast::warp(value, found.curvature);
  }
  FittedSmoothing fitted = fit_smoothing(z, start, smoothed_periods(request, found.seasons), cycle);
  found.slope = fitted.slope;
  found.smoothing = std::move(fitted.smoothing);
  found.most_smoothing = fitted.most_share;
  if (cycle != 1) {
    const double cycles = static_cast<double>(length) / static_cast<double>(found.seasons[0]);
    found.most_smoothing *=
        std::clamp((cycles - kFewestSmoothedCycles) / kSmoothedCyclesRange, 0.0, 1.0);
  }
  found.profile =
      means_by_phase(data.y().tail(length), start, std::max(cycle, found.smoothing.season.size()));
  return found;
}

}  // namespace speedkaf::detail
