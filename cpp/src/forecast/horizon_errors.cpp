#include "horizon_errors.hpp"
#include "speedkaf/rules/running_mean.hpp"

#include <array>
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

/// Beyond the grid, a spread grows at most with the square of the step, as the error of a forecast
/// that misses a constant acceleration does.
constexpr double kSteepestSpreadPower = 2;

/// Up to this many contests, a loss is too uncertain to cap the next error, and a share rests more
/// on the entry before it than on its own losses.
constexpr double kFewHorizonContests = 10;

/// A plain average of forecasts is hard to beat, so the odds of a forecast fall gently with the
/// size of its errors: as their fourth power. The first step is scored at every sample, which tells
/// smaller differences apart, so its exponent is this many times as large.
constexpr double kFirstStepSharpness = 4;

/// Keeps the prior odds within about 1000 to 1, so that an entry's own contests can overturn them.
constexpr double kPriorShareMargin = 0.001;

/// These keep ratios defined when forecasts are exact, and keep exp from overflowing.
constexpr double kHorizonLossFloor = 1e-30, kLeastHorizonSpread = 1e-300, kMostShareLogOdds = 100;

}  // namespace

SPEEDKAF_INLINE HorizonErrors::HorizonErrors(const HorizonGrid& steps)
    : steps_(steps), table_(Matrix::Zero(kRows, steps.size())) {}

SPEEDKAF_INLINE Vector HorizonErrors::shares() const { return table_.row(kShare); }

SPEEDKAF_INLINE double HorizonErrors::share(Index step) const {
  return steps_.at(step, [&](Index i) { return table_(kShare, i); });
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
      (outcome.y - blended(steps_[i], outcome.recursive, outcome.direct)) / outcome.swing;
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
  column[kRecursiveSquare] +=
      rate * (std::pow(outcome.y - outcome.recursive, 2) - column[kRecursiveSquare]);
  if (std::isnan(outcome.direct)) return;
  update_losses(i, outcome);
  update_share(i);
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
  out.matrix("table", table_);
  shape_.save(out);
}

SPEEDKAF_INLINE void HorizonErrors::load(const Reader& in) {
  table_ = in.matrix("table", kRows, steps_.size());
  in.check(table_.minCoeff() >= 0 && table_.row(kShare).maxCoeff() <= 1, "table");
  shape_.load(in);
}

SPEEDKAF_INLINE void HorizonErrors::update_losses(Index i, const Outcome& outcome) {
  auto column = table_.col(i);
  column[kContests] += 1;
  const double rate =
      fading_rate(column[kContests], i == 0 ? kFirstStepMemory : kHorizonShareMemory);
  const std::array<double, 2> squares{std::pow(outcome.y - outcome.recursive, 2),
                                      std::pow(outcome.y - outcome.direct, 2)};
  for (Index j = 0; j < 2; ++j) {
    const double square =
        column[kContests] > kFewHorizonContests
            ? capped_square(squares.at(j), column[kSquareLosses + j], squares.at(1 - j))
            : squares.at(j);
    column[kAbsoluteLosses + j] += rate * (std::sqrt(square) - column[kAbsoluteLosses + j]);
    column[kSquareLosses + j] += rate * (square - column[kSquareLosses + j]);
  }
}

SPEEDKAF_INLINE void HorizonErrors::update_share(Index i) {
  const auto column = table_.col(i);
  const auto ratio = [&](Index row) {
    return (column[row + 1] + kHorizonLossFloor) / (column[row] + kHorizonLossFloor);
  };
  const double own =
      (i == 0 ? kFirstStepSharpness : 1) *
      std::log(ratio(kAbsoluteLosses) * ratio(kAbsoluteLosses) * ratio(kSquareLosses));
  const double prior = i == 0 ? 0
                              : std::log((1 + kPriorShareMargin - table_(kShare, i - 1)) /
                                         (kPriorShareMargin + table_(kShare, i - 1)));
  const double weight = column[kContests] / (column[kContests] + kFewHorizonContests);
  const double share =
      1 / (1 + std::exp(std::min((weight * own) + ((1 - weight) * prior), kMostShareLogOdds)));
  // The following entries take the same share, until they have had a contest of their own.
  for (Index j = i; j < steps_.size() && (j == i || table_(kContests, j) == 0); ++j)
    table_(kShare, j) = share;
}

}  // namespace speedkaf::detail
