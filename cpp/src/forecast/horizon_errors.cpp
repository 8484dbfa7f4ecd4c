#include "horizon_errors.hpp"
#include "speedkaf/rules/running_mean.hpp"

#include <cmath>

namespace speedkaf::detail {
namespace {

/// The memories of the running means, in outcomes. Longer ones are steadier, and follow a change
/// later. The first step has an outcome at every sample, so it can afford the longest. The later
/// steps have one for each origin of a backtest.
constexpr double kFirstStepMemory = 500, kHorizonSpreadMemory = 100, kHorizonShareMemory = 200;

/// One forecast is scored at many entries of the grid, and its errors at neighbouring entries are
/// alike. The ErrorShape counts this many of them, a fourfold range of steps, as one.
constexpr double kCorrelatedGridEntries = 4;

/// A variance from n errors is widened by 1 + 3/(n + 1). From n = 10 on, that is close to the
/// square of the ratio between the 95% intervals of Student's t and of the normal distribution.
constexpr double kStudentWidening = 3;

/// A slope from n samples is taken to be off by 50/(n + 5) of itself. That is far more than chance
/// explains, since real trends bend: it is what 80% intervals need on yearly and quarterly series.
constexpr double kSlopeDoubt = 50, kSlopePriorSamples = 5;

/// The prior share of the direct forecast is the usual one, plus this fraction of how far the entry
/// before is from that. It is above a half, since a short series cannot train the recursive
/// forecast.
constexpr double kUsualDirectShare = 0.75, kShareCarriedOver = 0.7;

/// Beyond the grid, a spread grows at most with the square of the step, as the error of a forecast
/// that misses a constant acceleration does.
constexpr double kSteepestSpreadPower = 2;

/// These keep ratios defined when forecasts are exact.
constexpr double kHorizonLossFloor = 1e-30, kLeastHorizonSpread = 1e-300;

}  // namespace

SPEEDKAF_INLINE HorizonErrors::HorizonErrors(const HorizonGrid& steps, bool direct_only)
    : steps_(steps),
      table_(Matrix::Zero(kRows, steps.size())),
      combinations_(steps.size(), {0, direct_only ? 1.0 : 0.0}),
      direct_only_(direct_only) {}

SPEEDKAF_INLINE Vector HorizonErrors::shares() const {
  return Vector::NullaryExpr(steps_.size(), [&](Index i) { return combinations_[i].share; });
}

SPEEDKAF_INLINE double HorizonErrors::share(Index step) const {
  return steps_.at(step, [&](Index i) { return combinations_[i].share; });
}

SPEEDKAF_INLINE double HorizonErrors::blended(Index step, double recursive, double direct) const {
  return std::isnan(direct) ? recursive : recursive + (share(step) * (direct - recursive));
}

SPEEDKAF_INLINE double HorizonErrors::first_gain() const {
  const auto first = table_.col(0);
  return std::sqrt((first[kSquare] + kHorizonLossFloor) /
                   (first[kRecursiveSquare] + kHorizonLossFloor));
}

SPEEDKAF_INLINE void HorizonErrors::note(Index i, const Outcome& outcome) {
  const double error =
      (outcome.y - blended(steps_[i], outcome.recursive, outcome.direct)) / outcome.volatility;
  // Forecasts h steps ahead from origins g samples apart overlap, so each counts as g/h of an
  // independent one.
  const double independent =
      std::min(1.0, static_cast<double>(outcome.gap) / static_cast<double>(steps_[i]));
  if (i != 0) {
    spreads(outcome.first_spread, spreads_);
    shape_.note(error / spreads_[i], independent / kCorrelatedGridEntries);
  }
  auto column = table_.col(i);
  column[kCount] += 1;
  column[kIndependent] += independent;
  const double rate = fading_rate(column[kCount], i == 0 ? kFirstStepMemory : kHorizonSpreadMemory);
  column[kSquare] += rate * ((error * error) - column[kSquare]);
  // A wild recursive forecast that had no share must not make the combination seem far better.
  const double recursive = capped_square(std::pow(outcome.y - outcome.recursive, 2),
                                         column[kRecursiveSquare], error * error);
  column[kRecursiveSquare] += rate * (recursive - column[kRecursiveSquare]);
  if (!std::isnan(outcome.direct) && !direct_only_) update_share(i, outcome, independent);
}

SPEEDKAF_INLINE void HorizonErrors::spreads(double first, Vector& out) const {
  out.resize(steps_.size());
  out[0] = first * first;
  for (Index i = 1; i < steps_.size(); ++i) {
    const double walk =
        out[i - 1] * static_cast<double>(steps_[i]) / static_cast<double>(steps_[i - 1]);
    const double seen = table_(kIndependent, i);
    const double own = table_(kSquare, i) * (1 + (kStudentWidening / (seen + 1)));
    out[i] = ((seen * own) + walk) / (seen + 1);
  }
  const double drift =
      std::min(std::abs(slope_), first) * kSlopeDoubt / (table_(kCount, 0) + kSlopePriorSamples);
  for (Index i = 1; i < steps_.size(); ++i)
    out[i] += std::pow(drift * static_cast<double>(steps_[i]), 2);
  out = out.cwiseSqrt();
}

SPEEDKAF_INLINE double HorizonErrors::spread(Index step, const Vector& spreads) const {
  if (step <= steps_.last()) return steps_.at(step, [&](Index i) { return spreads[i]; });
  const Index n = steps_.size() - 1;
  const double further = static_cast<double>(step) / static_cast<double>(steps_.last());
  // The grid's step grows fourfold in four entries, so spread ∝ stepᵖ has p = log₂(ratio)/2.
  const double power =
      std::log2((spreads[n] + kLeastHorizonSpread) / (spreads[n - 4] + kLeastHorizonSpread)) / 2;
  // Errors that grow faster than a random walk's are taken for chaos. Those level off.
  const double most = std::max(spreads[n] * std::sqrt(further), kUnrelatedSpread);
  return std::min(spreads[n] * std::pow(further, std::clamp(power, 0.0, kSteepestSpreadPower)),
                  most);
}

SPEEDKAF_INLINE Matrix HorizonErrors::quantiles(const Vector& means, const Vector& deviations,
                                                const ConstVector& levels) const {
  Matrix table(means.size(), levels.size());
  for (Index j = 0; j < levels.size(); ++j)
    table.col(j) = means + (shape_.quantile(levels[j]) * (deviations / widening()));
  return table;
}

SPEEDKAF_INLINE void HorizonErrors::save(const Writer& out) const {
  Matrix table(kRows + Combination::kNumbers, steps_.size());
  for (Index i = 0; i < steps_.size(); ++i)
    table.col(i) << table_.col(i), combinations_[i].as_vector();
  out.matrix("table", table);
  if (direct_only_) out.number("direct_only", true);
  shape_.save(out);
}

SPEEDKAF_INLINE void HorizonErrors::load(const Reader& in) {
  const Matrix& table = in.matrix("table", kRows + Combination::kNumbers, steps_.size());
  table_ = table.topRows(kRows);
  for (Index i = 0; i < steps_.size(); ++i) {
    combinations_[i] = Combination::from(table.col(i).tail(Combination::kNumbers));
    in.check(table_.col(i).minCoeff() >= 0 && combinations_[i].is_sound(), "table");
  }
  direct_only_ = in.has("direct_only");
  shape_.load(in);
}

SPEEDKAF_INLINE void HorizonErrors::update_share(Index i, const Outcome& outcome,
                                                 double independent) {
  const double before = i == 0 ? kUsualDirectShare : combinations_[i - 1].share;
  combinations_[i].note({outcome.y, outcome.recursive, outcome.direct, independent},
                        kUsualDirectShare + (kShareCarriedOver * (before - kUsualDirectShare)),
                        i == 0 ? kFirstStepMemory : kHorizonShareMemory);
  // The following entries take the same share, until they have had an outcome of their own.
  for (Index j = i + 1; j < steps_.size() && combinations_[j].outcomes == 0; ++j)
    combinations_[j].share = combinations_[i].share;
}

}  // namespace speedkaf::detail
