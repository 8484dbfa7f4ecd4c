// A mean that favours recent samples, and counts each by its weight.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The rate of a running mean, mean ← mean + rate·(value − mean), for value number `count` ≥ 1:
///
///     rate = max(order/(count + order − 1), 1/memory)
///
/// At first, value t has a weight in proportion to about t^(order − 1), so that the errors of an
/// untrained model soon fade. Later the mean forgets exponentially, over about `memory` values.
inline double fading_rate(double count, double memory, double order = 2) {
  return std::max(order / (count + (order - 1)), 1 / memory);
}

/// An exponentially weighted mean of vectors.
class RunningMean {
 public:
  RunningMean() = default;
  explicit RunningMean(Vector values) : values_(std::move(values)) {}

  [[nodiscard]] const Vector& values() const { return values_; }
  [[nodiscard]] double mean_weight() const { return mean_weight_; }
  void set(const Vector& values) { values_ = values; }

  /// mean ← mean + rate · (weight / mean weight) · (sample − mean). The mean weight follows the
  /// positive `weight` at the same rate, so only the ratios of weights matter.
  template <class Sample>
  void add(const Sample& sample, double rate, double weight) {
    values_ += weighted_rate(mean_weight_, rate, weight) * (sample - values_);
  }

  /// Updates a `mean_weight` as `add` does, and returns rate · weight / mean weight.
  static double weighted_rate(double& mean_weight, double rate, double weight) {
    if (weight == mean_weight) return rate;  // as without weights; it saves a division
    mean_weight = rate == 1 ? weight : mean_weight + (rate * (weight - mean_weight));
    return rate * (weight / mean_weight);
  }

  void save(const Writer& out) const;

  static RunningMean load(const Reader& in, Index size);

 private:
  Vector values_;
  double mean_weight_ = 1;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
