// Which lags matter to a linear model: the starting point of the search.
#pragma once

#include <cstddef>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../linalg/ridge.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Least-squares fits, compared by BIC.
class LinearAnalysis {
 public:
  explicit LinearAnalysis(const TrainingSet& data) : data_(&data), length_(data.typical_length()) {}

  /// The numbers of recent lags that the data can support.
  [[nodiscard]] std::vector<double> orders() const;

  /// Whether persistence is a much better first guess than the mean.
  [[nodiscard]] bool prefers_increments() const;

  /// The index of the best, all judged on the same rows. If all but the first were picked from
  /// `searched` possibilities, they pay for that luck.
  [[nodiscard]] std::size_t best(const std::vector<LagSet>& candidates, Index searched = 1) const;

  /// Long lags at which what `base` leaves of y echoes itself.
  [[nodiscard]] Lags echoes(const LagSet& base) const;

  /// Those of the `leads` that pay for themselves, each with its neighbours.
  [[nodiscard]] Lags long_lags(const LagSet& base, Lags leads) const;

  /// Long lags of the inputs that pay for themselves.
  [[nodiscard]] Lags dead_time(const LagSet& base, Index delay) const;

 private:
  [[nodiscard]] LagSet best_addition(const LagSet& base, const std::vector<LagSet>& groups,
                                     Index longest) const;

  [[nodiscard]] std::vector<Index> times_after(Index memory) const;

  /// Σ zzᵀ, where z is a row, a constant 1, and y.
  [[nodiscard]] Matrix moments(const LagSet& layout, const std::vector<Index>& times) const;

  /// Where the entries of `part`, and the constant, are among those of `all`.
  [[nodiscard]] std::vector<Index> entries(const LagSet& part, const LagSet& all) const;

  /// Least squares, with a penalty that only matters where lags are collinear, as those of a sine
  /// are.
  [[nodiscard]] Ridge ridge(const Matrix& gram) const {
    return {gram, 2e-11 * static_cast<double>(data_->size())};
  }

  /// One for each time, and 0 where there is no row.
  [[nodiscard]] Vector residuals(const LagSet& layout) const;

  /// The three unused lags below `reach` at which Σ late[t]·early[t − lag] is largest in size.
  static Lags peaks(const Vector& late, const Vector& early, Index longest, const Lags& used,
                    Index shortest);

  static constexpr Index kRowsPerGroup = 32;  // with fewer, some lag always fits by chance

  const TrainingSet* data_;
  Index length_;
};

}  // namespace speedkaf::detail
