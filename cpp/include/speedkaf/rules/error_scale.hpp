// The calibration of a rule's predicted variance against its actual errors.
#pragma once

#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/lanes.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A running mean of e²/v for each output, where v is the variance that the rule predicted for the
/// error e. A rule knows v only up to a factor, and this mean estimates that factor.
class ErrorScale {
 public:
  ErrorScale() = default;
  explicit ErrorScale(Vector values) : values_(std::move(values)) {}

  [[nodiscard]] const Vector& values() const { return values_; }
  [[nodiscard]] double mean_weight() const { return mean_weight_; }
  [[nodiscard]] double last_variance() const { return last_variance_; }
  [[nodiscard]] double usual_deviation() const { return usual_deviation_; }

  /// The share of its error, at most 1, that clipping leaves to a sample with the given `variance`.
  /// The limit widens if that is above the usual, since a large error on an unfamiliar input need
  /// not be an outlier.
  [[nodiscard]] double share(const Observation& observation, double variance) const;

  /// Counts sample number `samples`, whose errors were clipped to `share` of their size.
  void note(const Observation& observation, double variance, double share, Count samples,
            double forgetting);

  /// A skipped sample counts too, or the scale would rest on the large errors alone. Computing its
  /// variance would cost as much as learning from it, so the last variance stands in.
  void note_skipped(const Observation& observation, Count samples, double forgetting) {
    add(observation, 1, paces(static_cast<double>(samples), forgetting).of_scale);
  }

  /// `note` without clipping, for each of `count` samples of a block that has a weight.
  /// They have been predicted, with these `variances`. It adds their number to `samples`.
  void note_block(const ObservationBlock& block, Index first, Index count, const double* variances,
                  Count& samples, double forgetting);

  /// The values come first in a lane.
  void exchange(LaneCursor& lane);
  [[nodiscard]] Index lane_size() const { return values_.size() + 3; }

  /// `note` without clipping, for each filter of a group that has a weight. `state` is where the
  /// group holds this class, and `samples` counts the ones before this.
  void note_lanes(double* state, const double* errors, Index parts, const Lanes& weights,
                  const Lanes& variances, const Lanes& samples, double forgetting) const;

  void save(const Writer& out) const;

  static ErrorScale load(const Reader& in, Index outputs);

 private:
  /// The rates of the two running means, for one sample.
  struct Paces {
    double of_scale, of_deviation;
  };
  static Paces paces(double samples, double forgetting);

  void add(const Observation& observation, double share, double rate);

  /// Adds the error of one output. Its two parts are the same if it is real.
  void add(Index output, double real, double imaginary, double rate) {
    const double square = 0.5 * ((real * real) + (imaginary * imaginary));
    values_[output] += rate * ((square / last_variance_) - values_[output]);
  }

  Vector values_;
  double mean_weight_ = 1;  // as in a RunningMean
  double last_variance_ = 1;
  double usual_deviation_ = 1;  // a running mean of √v
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
