// The steps ahead at which forecasts are learned and judged.
#pragma once

#include <algorithm>
#include <vector>

#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// 1, 2, 3, 4, 6, 8, 12, …: what holds for a step changes slowly, and more slowly further out.
class Steps {
 public:
  static constexpr Index kUsualReach = 64, kLongestReach = 4096;

  explicit Steps(Index reach = kUsualReach) {
    while (last() < std::min(reach, kLongestReach)) list_.push_back(2 * list_[list_.size() - 2]);
  }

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

/// Numbers in [0, 1) that spread evenly, and fall in step with no season.
inline double scattered(Count i) {
  return static_cast<double>(static_cast<std::uint32_t>(i) * 2654435769U) * 0x1p-32;
}

/// The rate of a running mean whose first values fade soon, and which then keeps `memory` of them.
inline double fading_rate(double count, double memory) {
  return std::max(2 / (count + 1), 1 / memory);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
