// Which lags matter to a linear model: the starting point of the search.
#pragma once

#include <cstddef>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../linalg/ridge.hpp"
#include "../training_set.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Fits linear autoregressions with inputs (ARX models) by least squares, and compares them by the
/// Bayesian information criterion (Schwarz, 1978):
///
///     BIC = n·log(residual sum of squares / n) + k·log n,   for n rows and k coefficients.
///
/// A comparison costs O(nd²) for the d lagged values of all candidates, and O(k³) for each.
class LinearAnalysis {
 public:
  /// `data` must outlive it.
  explicit LinearAnalysis(const TrainingSet& data) : data_(&data), length_(data.typical_length()) {}

  /// The numbers of recent lags that the data can support, from 0 up.
  [[nodiscard]] std::vector<double> orders() const;

  /// Whether the last value is a much better first guess than the mean.
  [[nodiscard]] bool prefers_increments() const;

  /// The index of the candidate with the lowest BIC, all on the same rows. If all but the first
  /// were picked from `searched` possibilities, they pay 2·log(searched) for that luck.
  [[nodiscard]] std::size_t best(const std::vector<LagSet>& candidates, Index searched = 1) const;

  /// The few lags outside `base` at which the residuals of `base` are most autocorrelated.
  [[nodiscard]] Lags residual_peaks(const LagSet& base) const;

  /// Forward selection of lags of y to add to `base`. Each round adds the one of the `suspects`
  /// that lowers the BIC most, alone or with its neighbours.
  [[nodiscard]] Lags long_lags(const LagSet& base, Lags suspects) const;

  /// The input lags round a dead time, or none if adding them to `base` does not lower the BIC. The
  /// candidates are the lags from `delay` on at which an input's changes best match the residuals.
  [[nodiscard]] Lags dead_time(const LagSet& base, Index delay) const;

 private:
  /// The best of the `additions` to `base`, which were picked from the lags up to `longest`. The
  /// first must be empty.
  [[nodiscard]] LagSet best_addition(const LagSet& base, const std::vector<LagSet>& additions,
                                     Index longest) const;

  /// The calm times with a known y, and at least `memory` samples of their recording before them.
  [[nodiscard]] std::vector<Index> times_after(Index memory) const;

  /// Σ zzᵀ over the times, where z is a row, a constant 1, and y.
  [[nodiscard]] Matrix moments(const LagSet& layout, const std::vector<Index>& times) const;

  /// Where the entries of `part`, and the constant, are among those of `all`.
  [[nodiscard]] std::vector<Index> entries(const LagSet& part, const LagSet& all) const;

  [[nodiscard]] Ridge ridge(const Matrix& gram) const;

  /// The fit's error at each time, and 0 where there is no row.
  [[nodiscard]] Vector residuals(const LagSet& layout) const;

  const TrainingSet* data_;
  Index length_;  // of a typical recording
};

}  // namespace speedkaf::detail
