// The steps ahead at which forecasts are learned and judged.
#pragma once

#include <algorithm>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// 1, 2, 3, 4, 6, 8, 12, …: what holds for a step changes slowly, and more slowly further out.
class HorizonGrid {
 public:
  static constexpr Index kUsualHorizon = 64, kLongestHorizon = 4096;

  explicit HorizonGrid(Index horizon = kUsualHorizon);

  [[nodiscard]] const std::vector<Index>& list() const { return list_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(list_.size()); }
  [[nodiscard]] Index last() const { return list_.back(); }
  [[nodiscard]] Index operator[](Index i) const { return list_[i]; }

  /// Interpolates `value(i)`, which belongs to step i of the list. Beyond the last, that one holds.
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
