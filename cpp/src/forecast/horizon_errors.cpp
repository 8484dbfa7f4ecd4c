#include "horizon_errors.hpp"

#include <array>
#include <cmath>

namespace speedkaf::detail {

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
  return std::sqrt((first[kSquare] + 1e-30) / (first[kRecursiveSquare] + 1e-30));
}

SPEEDKAF_INLINE void HorizonErrors::note(Index i, const Outcome& outcome) {
  const double error =
      (outcome.y - blended(steps_[i], outcome.recursive, outcome.direct)) / outcome.swing;
  // Forecasts that overlap share their errors.
  const double independent =
      std::min(1.0, static_cast<double>(outcome.gap) / static_cast<double>(steps_[i]));
  if (i != 0) {
    spreads(outcome.first_spread, spreads_);
    shape_.note(error / spreads_[i], independent / 4);  // neighbouring steps share theirs too
  }
  auto column = table_.col(i);
  column[kCount] += 1;
  column[kIndependent] += independent;
  const double rate = fading_rate(column[kCount], i == 0 ? kFirstMemory : kSpreadMemory);
  column[kSquare] += rate * ((error * error) - column[kSquare]);
  column[kRecursiveSquare] +=
      rate * (std::pow(outcome.y - outcome.recursive, 2) - column[kRecursiveSquare]);
  if (!std::isnan(outcome.direct)) weigh_forecasts(i, outcome);
}

SPEEDKAF_INLINE void HorizonErrors::spreads(double first, Vector& out) const {
  out.resize(steps_.size());
  out[0] = first * first;
  for (Index i = 1; i < steps_.size(); ++i) {
    const double walk =
        out[i - 1] * static_cast<double>(steps_[i]) / static_cast<double>(steps_[i - 1]);
    const double seen = table_(kIndependent, i);
    // Student's t: a variance from few errors must be widened.
    const double own = table_(kSquare, i) * (1 + (3 / (seen + 1)));
    out[i] = ((seen * own) + walk) / (seen + 1);
  }
  out = out.cwiseSqrt();
}

SPEEDKAF_INLINE double HorizonErrors::spread(Index step, const Vector& spreads) const {
  if (step <= steps_.last()) return steps_.at(step, [&](Index i) { return spreads[i]; });
  const Index n = steps_.size() - 1;
  const double further = static_cast<double>(step) / static_cast<double>(steps_.last());
  const double power = std::log2((spreads[n] + 1e-300) / (spreads[n - 4] + 1e-300)) / 2;
  // Errors that grow faster than a random walk's are chaos, and stop at the series' own spread.
  const double most = std::max(spreads[n] * std::sqrt(further), std::sqrt(2.0));
  return std::min(spreads[n] * std::pow(further, std::clamp(power, 0.0, 2.0)), most);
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

SPEEDKAF_INLINE void HorizonErrors::weigh_forecasts(Index i, const Outcome& outcome) {
  auto column = table_.col(i);

  column[kContests] += 1;
  const double pace = fading_rate(column[kContests], i == 0 ? kFirstMemory : kShareMemory);
  const std::array<double, 2> squares{std::pow(outcome.y - outcome.recursive, 2),
                                      std::pow(outcome.y - outcome.direct, 2)};
  for (Index j = 0; j < 2; ++j) {
    const double square =
        column[kContests] > kFewContests
            ? capped_square(squares.at(j), column[kLosses + 2 + j], squares.at(1 - j))
            : squares.at(j);
    column[kLosses + j] += pace * (std::sqrt(square) - column[kLosses + j]);
    column[kLosses + 2 + j] += pace * (square - column[kLosses + 2 + j]);
  }
  const auto ratio = [&](Index row) { return (column[row + 1] + 1e-30) / (column[row] + 1e-30); };
  // Plain averaging is hard to beat, so a share falls gently with the error: as its fourth power.
  // One step is judged at every sample, which tells smaller differences apart.
  const double own =
      (i == 0 ? 4 : 1) * std::log(ratio(kLosses) * ratio(kLosses) * ratio(kLosses + 2));
  // With few contests, it leans on the step before.
  const double before =
      i == 0 ? 0 : std::log((1.001 - table_(kShare, i - 1)) / (0.001 + table_(kShare, i - 1)));
  const double sure = column[kContests] / (column[kContests] + kFewContests);
  const double share = 1 / (1 + std::exp(std::min((sure * own) + ((1 - sure) * before), 100.0)));
  // A step that has had no contest yet follows the last that has.
  for (Index j = i; j < steps_.size() && (j == i || table_(kContests, j) == 0); ++j)
    table_(kShare, j) = share;
}

}  // namespace speedkaf::detail
