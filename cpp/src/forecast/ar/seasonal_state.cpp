#include "seasonal_state.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "../lags.hpp"

namespace speedkaf::detail {
namespace {

/// The slow cycle of a longer season remembers about five periods. Those take long to come, so it
/// is quicker than the slow cycle of the shortest season.
constexpr double kLongSeasonSlowRate = 0.2;

/// The memories of the running means in a summary. They offer the linear model a range of time
/// scales to weigh, so they need only lie well apart. The slow level's is in periods, and the
/// others are in samples. A mean offset spans one period, but at least two samples, or else it
/// would be the offset itself.
constexpr Index kSlowLevelPeriods = 32, kQuickAnomalyMemory = 3, kSlowAnomalyMemory = 10,
                kLeastOffsetMemory = 2;

/// All weights have the same prior variance, so a feature that is scaled down is learned more
/// cautiously. That suits a steady drift and a return to the level, which chance mimics in short
/// data.
constexpr double kSeasonalInterceptScale = 0.3, kSeasonalLevelScale = 0.5;

/// In the prior, a series stays off a cycle by this fraction of the mean offset, plus the rest of
/// the latest offset. The mean is less noisy, and the latest follows a change sooner.
constexpr double kMeanOffsetWeight = 0.7;

/// The prior applies this fraction of the longer seasons' mean correction, since that rests on few
/// periods and so is noisy.
constexpr double kLongSeasonWeight = 0.5;

/// Adds value number `count` to a running mean, or does nothing if `count` is below 1. It is a
/// plain mean up to `memory` values, and then forgets at the rate 1/memory.
inline void update_seasonal_mean(double& mean, double value, Count count, Index memory) {
  if (count >= 1) mean += (value - mean) / static_cast<double>(std::min<Count>(memory, count));
}

}  // namespace

SPEEDKAF_INLINE SeasonalState::SeasonalState(Lags seasons, Index depth)
    : seasons_(std::move(seasons)) {
  require(seasons_.size() <= kMostSeasons, "seasons may list 8 periods at most");
  for (const Index period : seasons_)
    require_between("a season", static_cast<double>(period), 2, kLongestLag);
  std::sort(seasons_.begin(), seasons_.end());
  const auto add = [&](Index period, double rate) {
    cycles_.push_back({period, rate, Vector::Zero(period + depth + 1)});
  };
  for (const double rate : {kQuickRate, kMediumRate, kSlowRate})
    add(seasons_.empty() ? 1 : seasons_[0], rate);
  for (std::size_t i = 1; i < seasons_.size(); ++i) {
    for (const double rate : {kQuickRate, kLongSeasonSlowRate}) add(seasons_[i], rate);
  }
  summaries_.setZero(kOfCycles + (2 * count()), depth + 2);
}

SPEEDKAF_INLINE void SeasonalState::push(double z) {
  ++samples_;
  find_newest();
  amend(z);
}

SPEEDKAF_INLINE void SeasonalState::amend(double z) {
  const Count t = samples_ - 1;
  auto now = summaries_.col(newest_);
  if (t == 0) {
    now.setZero();
    now[kLevel] = now[kSlowLevel] = z;
  } else {
    now = summary(t - 1);
  }
  const Index p = period();
  now[kValue] = z;
  // The quickest cycle has the rate 1, so it holds the value that leaves the last period.
  now[kLevel] += (z - (t >= p ? cycles_[0].back(p) : now[kLevel])) /
                 static_cast<double>(std::min<Count>(p, t + 1));
  update_seasonal_mean(now[kSlowLevel], now[kLevel], t - p + 2, kSlowLevelPeriods * p);
  for (Index c = 0; c < count(); ++c) update_cycle(c, z);
  update_seasonal_mean(now[kQuickAnomaly], now[kAnomaly], t - p + 1, kQuickAnomalyMemory);
  update_seasonal_mean(now[kSlowAnomaly], now[kAnomaly], t - p + 1, kSlowAnomalyMemory);
}

SPEEDKAF_INLINE void SeasonalState::update_cycle(Index c, double z) {
  const Count t = samples_ - 1;
  auto now = summaries_.col(newest_);
  Cycle& cycle = cycles_[c];
  const double before = t >= cycle.period ? cycle.back(cycle.period) : z;
  const Count turns = (t / cycle.period) + 1;
  cycle.ring[cycle.newest] =
      before + (std::max(cycle.rate, 1 / static_cast<double>(turns)) * (z - before));
  // The longer seasons come after kSlowest, so for them z − anomaly is already that cycle's mean.
  double& offset = now[kOfCycles + (2 * c)];
  offset = c <= kSlowest ? z - before : before - (z - now[kAnomaly]);
  if (t < cycle.period) offset = 0;
  update_seasonal_mean(now[kOfCycles + (2 * c) + 1], offset, t - cycle.period + 1,
                       std::max(period(), kLeastOffsetMemory));
  if (c != kSlowest) return;
  now[kAnomaly + 2] = now[kAnomaly + 1];
  now[kAnomaly + 1] = now[kAnomaly];
  now[kAnomaly] = offset;
}

SPEEDKAF_INLINE double SeasonalState::fill(Count origin, Index step, double* features,
                                           Index stride) const {
  Eigen::Map<Vector, 0, Eigen::InnerStride<>> out(features, size(), Eigen::InnerStride<>(stride));
  const Index age = samples_ - 1 - origin;
  const auto s = summary(origin);
  const double slowest = cycles_[kSlowest].ahead(age, step);
  out[0] = kSeasonalInterceptScale;
  out[1] = (s[kLevel] - s[kValue]) * kSeasonalLevelScale;
  out[2] = (s[kSlowLevel] - s[kValue]) * kSeasonalLevelScale;
  for (Index i = 1; i <= 4; ++i) out[2 + i] = s[kAnomaly + i] - s[kAnomaly];
  // This product lets the height of a season grow with the level, as it often does.
  out[7] = (slowest - s[kLevel]) * s[kOfCycles + (2 * kSlowest) + 1];
  for (Index c = 0; c < count(); ++c) {
    const Cycle& cycle = cycles_[c];
    const double offset = s[kOfCycles + (2 * c)];
    double& change = out[kCommon + (3 * c)];
    if (c <= kSlowest) {
      change = cycle.ahead(age, step) - (s[kValue] - offset);
    } else {
      change = origin >= cycle.period ? cycle.ahead(age, step) - slowest : 0;
    }
    out[kCommon + (3 * c) + 1] = offset;
    out[kCommon + (3 * c) + 2] = s[kOfCycles + (2 * c) + 1];
  }
  return s[kValue];
}

SPEEDKAF_INLINE void SeasonalState::find_newest() {
  const Count t = std::max<Count>(samples_ - 1, 0);
  newest_ = t % summaries_.cols();
  for (Cycle& cycle : cycles_) cycle.newest = t % cycle.ring.size();
}

SPEEDKAF_INLINE Vector SeasonalState::prior_weights() const {
  Vector weights = Vector::Zero(size());
  for (Index c = 0; c < count(); ++c) {
    if (c <= kSlowest) {
      weights.segment<3>(kCommon + (3 * c)) =
          Eigen::Vector3d(1, -kMeanOffsetWeight, kMeanOffsetWeight) / 3;
    } else {
      weights.segment<3>(kCommon + (3 * c)) =
          Eigen::Vector3d(1, kMeanOffsetWeight - 1, -kMeanOffsetWeight) * kLongSeasonWeight /
          static_cast<double>(count() - kSlowest - 1);
    }
  }
  return weights;
}

SPEEDKAF_INLINE void SeasonalState::save(const Writer& out) const {
  out.number("samples", samples_);
  out.matrix("summaries", summaries_);
  for (Index c = 0; c < count(); ++c) out.matrix(("cycle" + text(c)).c_str(), cycles_[c].ring);
}

SPEEDKAF_INLINE void SeasonalState::load(const Reader& in) {
  samples_ = in.count("samples");
  summaries_ = in.matrix("summaries", summaries_.rows(), summaries_.cols());
  for (Index c = 0; c < count(); ++c)
    cycles_[c].ring = in.vector(("cycle" + text(c)).c_str(), cycles_[c].ring.size());
  find_newest();
}

}  // namespace speedkaf::detail
