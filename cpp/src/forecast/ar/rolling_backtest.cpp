#include "rolling_backtest.hpp"

#include <algorithm>
#include <cmath>

#include "../../support/random.hpp"

namespace speedkaf::detail {
namespace {

/// How many forecasts are under way at most, and in the steady state. More give the errors at long
/// steps sooner, but each costs one more prediction per sample.
constexpr Index kMostBacktests = 16, kSteadyBacktests = 2;

/// The *stride*, or mean gap between origins, starts at 1 and grows by 1 after each so many
/// samples. A larger number gathers the first errors faster, and keeps the early steps slow for
/// longer.
constexpr Count kSamplesPerBacktestStride = 128;

/// Gaps vary from 0.75 to 1.25 strides, so that the origins favour no phase of a season.
constexpr double kShortestBacktestGap = 0.75, kBacktestGapRange = 0.5;

}  // namespace

SPEEDKAF_INLINE void RollingBacktest::cancel() {
  for (Origin& origin : slots_) origin.length = 0;
}

SPEEDKAF_INLINE void RollingBacktest::advance(const ConstVector& u, const ConstVector& foreseen,
                                              double effect, double y,
                                              const std::optional<DirectForecast>& direct,
                                              HorizonErrors& errors, double first_spread) {
  for (Origin& origin : slots_) {
    if (!origin.active()) continue;
    origin.run.set_inputs(origin.run.steps == 0 ? u : foreseen);
    const Index step = origin.run.steps;
    Index i = 0;
    while (steps_[i] < step) ++i;
    const bool scored = steps_[i] == step && i != 0 && !std::isnan(y);
    const double recursive = origin.run.advance(row_, scratch_);
    if (!scored) continue;
    double direct_mean = kMissing;
    double volatility = 1;
    if (direct && origin.bases.size() != 0) {
      direct_mean = origin.run.clamped(direct->forecast(origin.bases[i], effect));
      volatility = origin.volatilities[i] *
                   direct->volatility_at(errors.blended(step, recursive, direct_mean));
    }
    errors.note(i, {y, recursive, direct_mean, origin.gap, first_spread, volatility});
  }
}

SPEEDKAF_INLINE void RollingBacktest::save(const Writer& out) const {
  out.sizes("counts", {static_cast<Index>(slots_.size()), waited_, gap_});
  out.number("samples", samples_);
  out.number("begun", begun_);
  for (Index i = 0; i < static_cast<Index>(slots_.size()); ++i) {
    const Origin& origin = slots_[i];
    if (!origin.active()) continue;
    const Writer slot = out.section(text(i));
    origin.run.save(slot);
    slot.matrix("bases", origin.bases);
    slot.matrix("swings", origin.volatilities);
    slot.number("gap", origin.gap);
    slot.number("length", origin.length);
  }
}

SPEEDKAF_INLINE void RollingBacktest::load(const Reader& in, const ArWindow& window,
                                           bool has_direct) {
  const std::vector<Index> counts = in.sizes("counts", kUnlimited);
  in.check(counts.size() == 3 && counts[0] <= kMostBacktests, "counts");
  slots_.resize(counts[0]);
  waited_ = counts[1];
  gap_ = counts[2];
  samples_ = in.count("samples");
  begun_ = in.count("begun");
  for (Index i = 0; i < counts[0]; ++i) {
    const Reader slot = in.section(text(i));
    if (!slot.has("length")) continue;
    const Index bases = slot.vector("bases").size();
    // Files before format 6 have no volatilities.
    const Vector volatilities =
        slot.has("swings") ? slot.vector("swings", bases) : Vector::Ones(bases);
    slot.check((volatilities.array() > 0).all(), "swings");
    slots_[i] = {FreeRun::load(slot, window), slot.vector("bases"), volatilities, slot.size("gap"),
                 slot.size("length", steps_.last())};
    slot.check(bases == 0 || (has_direct && bases == steps_.size()), "bases");
  }
}

SPEEDKAF_INLINE RollingBacktest::Origin* RollingBacktest::idle_slot() {
  for (Origin& origin : slots_) {
    if (!origin.active()) return &origin;
  }
  return static_cast<Index>(slots_.size()) == kMostBacktests ? nullptr : &slots_.emplace_back();
}

SPEEDKAF_INLINE void RollingBacktest::begin(Origin& origin, std::optional<DirectForecast>& direct) {
  origin.bases.resize(direct && direct->ready() ? steps_.size() : 0);
  origin.volatilities.resize(origin.bases.size());
  for (Index i = 0; i < origin.bases.size(); ++i) {
    origin.bases[i] = direct->base(steps_[i]);
    origin.volatilities[i] = direct->volatility_ahead(steps_[i]);
  }
  const Index stride =
      std::min<Count>(1 + (samples_ / kSamplesPerBacktestStride), steps_.last() / kSteadyBacktests);
  origin.gap = waited_;
  // A longer forecast would still hold its slot when that is needed again.
  origin.length = std::min(steps_.last(), kMostBacktests * stride);
  waited_ = 0;
  gap_ = std::lround(static_cast<double>(stride) *
                     (kShortestBacktestGap + (kBacktestGapRange * golden_fraction(++begun_))));
  // The first slot that is idle is taken, so those beyond the most that can be busy stay unused.
  const Index shortest_gap = std::lround(kShortestBacktestGap * static_cast<double>(stride));
  const Index most_busy = (steps_.last() + shortest_gap - 1) / shortest_gap;
  while (static_cast<Index>(slots_.size()) > most_busy && !slots_.back().active())
    slots_.pop_back();
}

}  // namespace speedkaf::detail
