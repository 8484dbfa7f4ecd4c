// The steps ahead at which forecasts are learned and judged.
#pragma once

#include <algorithm>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The steps 1, 2, 3, 4, 6, 8, 12, 16, …, each of which is twice the one two places before it.
/// Models and error statistics are kept for these steps only, and interpolated between them. They
/// change ever more slowly with the step, so a horizon H needs only about 2·log₂ H entries.
class HorizonGrid {
 public:
  /// A predictor's grid extends at least to the usual horizon, which takes 12 entries, and at most
  /// to the longest, which takes 24. Each entry costs a model update per sample.
  static constexpr Index kUsualHorizon = 64, kLongestHorizon = 4096;

  /// The grid ends with the first step that is at least min(horizon, kLongestHorizon), or with 3.
  explicit HorizonGrid(Index horizon = kUsualHorizon);

  [[nodiscard]] const std::vector<Index>& list() const { return list_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(list_.size()); }
  [[nodiscard]] Index last() const { return list_.back(); }
  [[nodiscard]] Index operator[](Index i) const { return list_[i]; }

  /// Interpolates linearly at `step` ≥ 1, where `value(i)` belongs to entry i of the grid. Beyond
  /// the last entry, it returns that entry's value.
  template <class Value>
  [[nodiscard]] double at(Index step, const Value& value) const {
    if (step >= last()) return value(size() - 1);
    const Index i = std::upper_bound(list_.begin(), list_.end(), step) - list_.begin() - 1;
    if (step == list_[i]) return value(i);
    const double part =
        static_cast<double>(step - list_[i]) / static_cast<double>(list_[i + 1] - list_[i]);
    return ((1 - part) * value(i)) + (part * value(i + 1));
  }

 private:
  std::vector<Index> list_{1, 2, 3};
};

}  // namespace speedkaf::detail
