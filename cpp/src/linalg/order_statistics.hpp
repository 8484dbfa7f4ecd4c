// Medians, and the limits beyond which a value is an outlier.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The value that would be at this place if the `values` were sorted. It takes linear time.
template <class Values>
auto ranked(Values values, Index place) {
  std::nth_element(values.begin(), values.begin() + place, values.end());
  return *(values.begin() + place);
}

/// Of an even number of values, it is the upper one in the middle. They must be in a container of
/// their own, and not a view.
template <class Values>
auto median_of(Values values) {
  const auto middle = static_cast<Index>(values.size() / 2);
  return ranked(std::move(values), middle);
}

/// Of an even number of values, it is the mean of the two in the middle, so a few give no bias.
template <class Values>
double median_of_sorted(const Values& values) {
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

/// The range of some values without their tails.
struct Bulk {
  /// One value in so many, and one more, is left out at each end. Outliers must be rarer than that
  /// to be told from the rest.
  static constexpr Index kTailOneIn = 50;

  /// With fewer values than this, none can be told to be an outlier.
  static constexpr Index kFewestValues = 10;

  double low = -kInfinity, high = kInfinity;

  template <class Values>
  static Bulk of(const Values& values) {
    const auto count = static_cast<Index>(values.size());
    if (count < kFewestValues) return {};
    const Index tail = 1 + (count / kTailOneIn);
    return {ranked(values, tail), ranked(values, count - 1 - tail)};
  }

  /// Wider at each end by so many times its own range, like Tukey's fences.
  [[nodiscard]] Bulk fences(double ranges) const {
    return {low - (ranges * (high - low)), high + (ranges * (high - low))};
  }
};

}  // namespace speedkaf::detail
