// What a rule with a variance has found its errors to be like.
#pragma once

#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/observation.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A running mean of error²/variance, which puts variances in the units of each output.
class ErrorScale {
 public:
  ErrorScale() = default;
  explicit ErrorScale(Vector values) : scales_(std::move(values)) {}

  [[nodiscard]] const Vector& values() const { return scales_.values(); }
  [[nodiscard]] double mean_weight() const { return scales_.mean_weight(); }
  [[nodiscard]] double last_variance() const { return last_variance_; }
  [[nodiscard]] double usual_deviation() const { return usual_deviation_; }

  /// The share of its update that clipping leaves to a row. The limit widens for a row that is
  /// less familiar than usual, since a large error there is news and no outlier.
  [[nodiscard]] double share(const Observation& observation, double variance) const;

  /// Counts sample number `samples`, whose errors were clipped to `share` of their size.
  void note(const Observation& observation, double variance, double share, Count samples,
            double forgetting);

  /// A skipped row counts too, or intervals would rest on the large errors alone. Its variance
  /// would cost as much as learning it, so the last one stands in.
  void note_skipped(const Observation& observation, Count samples, double forgetting) {
    add(observation, 1, samples, forgetting);
  }

  void save(const Writer& out) const;

  static ErrorScale load(const Reader& in, Index outputs);

 private:
  static constexpr double kMostWidening = 4;  // an impulse can fall on an unfamiliar row too

  void add(const Observation& observation, double share, Count samples, double forgetting);

  RunningMean scales_;
  double last_variance_ = 1;
  double usual_deviation_ = 1;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
