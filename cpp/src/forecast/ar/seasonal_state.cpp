#include "seasonal_state.hpp"

#include <algorithm>
#include <cstddef>
#include <string>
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

/// A slow cycle takes a value as at most so many usual anomalies from its mean. A price spike or a
/// holiday then leaves little trace in it.
constexpr double kLargestSeasonalStep = 3;

/// The usual size of an anomaly spans two periods, and at least so many samples.
constexpr Index kLeastSizeMemory = 100;

/// All weights have the same prior variance, so a feature that is scaled down is learned more
/// cautiously. That suits a steady drift and a return to the level, which chance mimics in short
/// data.
constexpr double kSeasonalInterceptScale = 0.3, kSeasonalLevelScale = 0.5;

/// In the prior, a series stays off a cycle by this fraction of the mean offset, plus the rest of
/// the latest offset. The mean is less noisy, and the latest follows a change sooner.
constexpr double kMeanOffsetWeight = 0.7;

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
  const auto add = [&](Index period, double rate) { cycles_.push_back({{period, depth}, rate}); };
  for (const double rate : {kQuickRate, kMediumRate, kSlowRate})
    add(seasons_.empty() ? 1 : seasons_[0], rate);
  for (std::size_t i = 1; i < seasons_.size(); ++i) {
    for (const double rate : {kQuickRate, kLongSeasonSlowRate}) add(seasons_[i], rate);
  }
  if (seasons_.size() > 1) departures_.assign(cycles_.begin(), cycles_.begin() + kSlowest + 1);
  summaries_.setZero(kOfCycles + (2 * count()), depth + 2);
}

SPEEDKAF_INLINE void SeasonalState::push(double z) {
  update_seasonal_mean(usual_anomaly_, std::abs(summaries_(kAnomaly, newest_)), samples_ - period(),
                       std::max(kLeastSizeMemory, 2 * period()));
  if (++samples_ == 1) {
    find_newest();
  } else {
    newest_ = newest_ + 1 == summaries_.cols() ? 0 : newest_ + 1;
    for (PhaseMeans& cycle : cycles_) cycle.advance();
    for (PhaseMeans& cycle : departures_) cycle.advance();
  }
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
  const Cycle& longest = cycles_.back();
  for (PhaseMeans& cycle : departures_) {
    const double before = t >= p ? cycle.back(p) : 0;
    const double departure = t >= longest.period ? z - longest.back(longest.period) : 0;
    cycle.latest() = before + (cycle.rate * (departure - before));
  }
  update_seasonal_mean(now[kQuickAnomaly], now[kAnomaly], t - p + 1, kQuickAnomalyMemory);
  update_seasonal_mean(now[kSlowAnomaly], now[kAnomaly], t - p + 1, kSlowAnomalyMemory);
}

SPEEDKAF_INLINE void SeasonalState::update_cycle(Index c, double z) {
  const Count t = samples_ - 1;
  auto now = summaries_.col(newest_);
  PhaseMeans& cycle = cycles_[c];
  const double before = t >= cycle.period ? cycle.back(cycle.period) : z;
  const Count turns = (t / cycle.period) + 1;
  const double most =
      cycle.rate < 1 && usual_anomaly_ > 0 ? kLargestSeasonalStep * usual_anomaly_ : kInfinity;
  cycle.latest() = before + (std::max(cycle.rate, 1 / static_cast<double>(turns)) *
                             std::clamp(z - before, -most, most));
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

SPEEDKAF_INLINE double SeasonalState::fill(Index age, Index step, VectorRef out) const {
  const Count origin = samples_ - 1 - age;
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
  auto closing = out.tail(kClosing);
  closing.setZero();
  Index next = 0;
  for (const Cycle& cycle : departures_) closing[next++] = cycle.ahead(age, step);
  next = kSlowest + 1;
  for (const Index c : {Index{0}, kSlowest, count() - 1}) {
    const Cycle& cycle = cycles_[c];
    if (origin + 1 >= cycle.period) {
      closing[next] =
          ((cycle.ahead(age, step + 1) + cycle.ahead(age, step + cycle.period - 1)) / 2) -
          cycle.ahead(age, step);
    }
    ++next;
  }
  return s[kValue];
}

SPEEDKAF_INLINE void SeasonalState::find_newest() {
  const Count t = std::max<Count>(samples_ - 1, 0);
  newest_ = t % summaries_.cols();
  for (Cycle& cycle : cycles_) cycle.newest = t % cycle.ring.size();
  for (Cycle& cycle : departures_) cycle.newest = t % cycle.ring.size();
}

SPEEDKAF_INLINE Vector SeasonalState::prior_weights() const {
  Vector weights = Vector::Zero(size());
  for (Index c = 0; c < count(); ++c) {
    if (c <= kSlowest) {
      weights.segment<3>(kCommon + (3 * c)) =
          Eigen::Vector3d(1, -kMeanOffsetWeight, kMeanOffsetWeight) / 3;
    } else if (cycles_[c].rate < kQuickRate) {  // the quick one would replay any one-off event
      weights.segment<3>(kCommon + (3 * c)) =
          Eigen::Vector3d(1, kMeanOffsetWeight - 1, -kMeanOffsetWeight) /
          static_cast<double>(seasons_.size() - 1);
    }
  }
  return weights;
}

SPEEDKAF_INLINE void SeasonalState::save(const Writer& out) const {
  out.number("samples", samples_);
  out.number("usual_anomaly", usual_anomaly_);
  out.matrix("summaries", summaries_);
  for (Index c = 0; c < count(); ++c) out.matrix(("cycle" + text(c)).c_str(), cycles_[c].ring);
  for (std::size_t c = 0; c < departures_.size(); ++c)
    out.matrix(("departure" + std::to_string(c)).c_str(), departures_[c].ring);
}

SPEEDKAF_INLINE void SeasonalState::load(const Reader& in) {
  samples_ = in.count("samples");
  summaries_ = in.matrix("summaries", summaries_.rows(), summaries_.cols());
  for (Index c = 0; c < count(); ++c)
    cycles_[c].ring = in.vector(("cycle" + text(c)).c_str(), cycles_[c].ring.size());
  // Files before format 6 have none of the following.
  if (in.has("usual_anomaly")) usual_anomaly_ = in.number("usual_anomaly");
  in.check(usual_anomaly_ >= 0, "usual_anomaly");
  for (std::size_t c = 0; c < departures_.size() && in.has("departure0"); ++c) {
    Vector& ring = departures_[c].ring;
    ring = in.vector(("departure" + std::to_string(c)).c_str(), ring.size());
  }
  find_newest();
}

}  // namespace speedkaf::detail
