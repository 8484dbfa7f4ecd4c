#include "seasonal_state.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "../lags.hpp"

namespace speedkaf::detail {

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
    for (const double rate : {1.0, 0.2}) add(seasons_[i], rate);
  }
  summaries_.setZero(kOfCycles + (2 * count()), depth + 2);
}

SPEEDKAF_INLINE void SeasonalState::push(double z) {
  ++samples_;
  amend(z);
}

SPEEDKAF_INLINE void SeasonalState::amend(double z) {
  const Count t = samples_ - 1;
  auto now = summaries_.col(t % summaries_.cols());
  if (t == 0) {
    now.setZero();
    now[kLevel] = now[kSlowLevel] = z;
  } else {
    now = summary(t - 1);
  }
  const auto follow = [&](Index i, double value, Index memory, Index start) {
    if (t >= start)
      now[i] += (value - now[i]) / static_cast<double>(std::min<Count>(memory, t - start + 1));
  };
  const Index p = period();
  now[kValue] = z;
  now[kLevel] += (z - (t >= p ? cycles_[0].at(t - p) : now[kLevel])) /
                 static_cast<double>(std::min<Count>(p, t + 1));
  follow(kSlowLevel, now[kLevel], kSlowCycles * p, p - 1);
  for (Index c = 0; c < count(); ++c) {
    Cycle& cycle = cycles_[c];
    const double before = t >= cycle.period ? cycle.at(t - cycle.period) : z;
    const Count turns = (t / cycle.period) + 1;
    cycle.ring[t % cycle.ring.size()] =
        before + (std::max(cycle.rate, 1 / static_cast<double>(turns)) * (z - before));
    // How far the value is off a cycle of the first season, or a later cycle is off the slowest.
    double& offset = now[kOfCycles + (2 * c)];
    offset = c <= kSlowest ? z - before : before - (z - now[kAnomaly]);
    if (t < cycle.period) offset = 0;
    follow(kOfCycles + (2 * c) + 1, offset, std::max<Index>(p, 2), cycle.period);
    if (c != kSlowest) continue;
    now[kAnomaly + 2] = now[kAnomaly + 1];
    now[kAnomaly + 1] = now[kAnomaly];
    now[kAnomaly] = offset;
  }
  follow(kQuickAnomaly, now[kAnomaly], 3, p);
  follow(kSlowAnomaly, now[kAnomaly], 10, p);
}

SPEEDKAF_INLINE void SeasonalState::fill(Count origin, Index step, Vector& out) const {
  const auto s = summary(origin);
  const double slowest = cycles_[kSlowest].ahead(origin, step);
  out.resize(size());
  out[0] = kConstant;
  out[1] = (s[kLevel] - s[kValue]) / 2;
  out[2] = (s[kSlowLevel] - s[kValue]) / 2;
  for (Index i = 1; i <= 4; ++i) out[2 + i] = s[kAnomaly + i] - s[kAnomaly];
  // The season times the level's offset, since a season often grows with the level.
  out[7] = (slowest - s[kLevel]) * s[kOfCycles + (2 * kSlowest) + 1];
  for (Index c = 0; c < count(); ++c) {
    const Cycle& cycle = cycles_[c];
    const double offset = s[kOfCycles + (2 * c)];
    double& change = out[kCommon + (3 * c)];
    if (c <= kSlowest) {
      change = cycle.ahead(origin, step) - (s[kValue] - offset);
    } else {
      change = origin >= cycle.period ? cycle.ahead(origin, step) - slowest : 0;
    }
    out[kCommon + (3 * c) + 1] = offset;
    out[kCommon + (3 * c) + 2] = s[kOfCycles + (2 * c) + 1];
  }
}

SPEEDKAF_INLINE Vector SeasonalState::usual_weights() const {
  Vector weights = Vector::Zero(size());
  // This share of the move is the offsets' running mean, and the rest is the latest offset.
  constexpr double kSmoothed = 0.7;
  for (Index c = 0; c < count(); ++c) {
    if (c <= kSlowest) {
      weights.segment<3>(kCommon + (3 * c)) = Eigen::Vector3d(1, -kSmoothed, kSmoothed) / 3;
    } else {
      weights.segment<3>(kCommon + (3 * c)) = Eigen::Vector3d(1, kSmoothed - 1, -kSmoothed) * 0.5 /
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
}

}  // namespace speedkaf::detail
