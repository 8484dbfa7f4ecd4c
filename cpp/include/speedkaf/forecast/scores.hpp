// How forecasts have fared at each step ahead, and so their blend and their intervals.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "speedkaf/forecast/blend.hpp"
#include "speedkaf/forecast/error_shape.hpp"
#include "speedkaf/forecast/steps.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Two forecasts compete: the recursive one and the direct one. All values are standardised.
class Scores {
 public:
  explicit Scores(const Steps& steps) : steps_(steps), table_(Matrix::Zero(kRows, steps.size())) {}

  [[nodiscard]] const Steps& steps() const { return steps_; }
  [[nodiscard]] const ErrorShape& shape() const { return shape_; }

  /// The direct forecast's share at each of the steps.
  [[nodiscard]] Vector shares() const { return table_.row(kShare); }
  [[nodiscard]] double share(Index step) const {
    return steps_.at(step, [&](Index i) { return table_(kShare, i); });
  }

  /// `direct` is NaN where there is none.
  [[nodiscard]] double blended(Index step, double recursive, double direct) const {
    return std::isnan(direct) ? recursive : recursive + (share(step) * (direct - recursive));
  }

  /// The size of the blend's one-step errors over the recursive forecast's.
  [[nodiscard]] double first_gain() const {
    const auto first = table_.col(0);
    return std::sqrt((first[kSquare] + 1e-30) / (first[kRecursiveSquare] + 1e-30));
  }

  /// Counts the two forecasts of `y` from step i of the list. The last such were `gap` samples ago.
  /// Spreads are kept in units of `swing`.
  void note(Index i, double recursive, double direct, double y, Index gap = 1,
            double first_spread = 0, double swing = 1) {
    const double error = (y - blended(steps_[i], recursive, direct)) / swing;
    // Forecasts that overlap share their errors.
    const double independent =
        std::min(1.0, static_cast<double>(gap) / static_cast<double>(steps_[i]));
    if (i != 0) {
      spreads(first_spread, spreads_);
      shape_.note(error / spreads_[i], independent / 4);  // neighbouring steps share theirs too
    }
    auto column = table_.col(i);
    column[kCount] += 1;
    column[kIndependent] += independent;
    const double rate = fading_rate(column[kCount], i == 0 ? kFirstMemory : kSpreadMemory);
    column[kSquare] += rate * ((error * error) - column[kSquare]);
    column[kRecursiveSquare] += rate * (std::pow(y - recursive, 2) - column[kRecursiveSquare]);
    if (std::isnan(direct)) return;
    column[kContests] += 1;
    const double pace = fading_rate(column[kContests], i == 0 ? kFirstMemory : kShareMemory);
    const std::array<double, 2> errors{std::abs(y - recursive), std::abs(y - direct)};
    for (Index j = 0; j < 2; ++j) {
      // As in the Blend, a surprise counts for no more than the other's error.
      const double size =
          std::min(errors.at(j),
                   std::max(errors.at(1 - j), column[kContests] > kFewContests
                                                  ? kSurprise * std::sqrt(column[kLosses + 2 + j])
                                                  : kInfinity));
      column[kLosses + j] += pace * (size - column[kLosses + j]);
      column[kLosses + 2 + j] += pace * ((size * size) - column[kLosses + 2 + j]);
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

  /// The root mean square error at each of the steps, given that of the first. Where few errors
  /// have been seen, it leans on the step before, and grows as a random walk's would.
  void spreads(double first, Vector& out) const {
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

  /// The same at any step. Beyond the last, it grows at the power of the step that it did before.
  [[nodiscard]] double spread(Index step, const Vector& spreads) const {
    if (step <= steps_.last()) return steps_.at(step, [&](Index i) { return spreads[i]; });
    const Index n = steps_.size() - 1;
    const double further = static_cast<double>(step) / static_cast<double>(steps_.last());
    const double power = std::log2((spreads[n] + 1e-300) / (spreads[n - 4] + 1e-300)) / 2;
    // Errors that grow faster than a random walk's are chaos, and stop at the series' own spread.
    const double most = std::max(spreads[n] * std::sqrt(further), std::sqrt(2.0));
    return std::min(spreads[n] * std::pow(further, std::clamp(power, 0.0, 2.0)), most);
  }

  /// Turns a spread into a deviation, of which 1.96 hold 95% of the errors.
  [[nodiscard]] double widening() const {
    return std::max(shape_.width() / 1.96, Blend::kNarrowest);
  }

  /// A row for each step, and a column for each level.
  [[nodiscard]] Matrix quantiles(const Vector& means, const Vector& deviations,
                                 const ConstVector& levels) const {
    Matrix table(means.size(), levels.size());
    for (Index j = 0; j < levels.size(); ++j)
      table.col(j) = means + (shape_.quantile(levels[j]) * (deviations / widening()));
    return table;
  }

  void save(const Writer& out) const {
    out.matrix("table", table_);
    shape_.save(out);
  }

  void load(const Reader& in) {
    table_ = in.matrix("table", kRows, steps_.size());
    in.check(table_.minCoeff() >= 0 && table_.row(kShare).maxCoeff() <= 1, "table");
    shape_.load(in);
  }

 private:
  // Rows of the table. The losses are both forecasts' mean |error|, and then their mean error².
  static constexpr Index kCount = 0, kIndependent = 1, kSquare = 2, kRecursiveSquare = 3,
                         kContests = 4, kShare = 5, kLosses = 6, kRows = 10;

  // In forecasts. The first step has one at every sample.
  static constexpr double kFirstMemory = 500, kSpreadMemory = 100, kShareMemory = 200;
  static constexpr double kFewContests = 10;

  Steps steps_;
  Matrix table_;
  ErrorShape shape_;

  Vector spreads_ = Vector::Zero(steps_.size());
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
