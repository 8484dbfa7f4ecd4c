// Where in its season a series is, also when a new recording begins.
#pragma once

#include <utility>

#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Counts the samples, so that time % p is the phase in a season of period p. Much of what a model
/// has learned belongs to a phase, but a new recording does not say at which it begins. So the
/// clock keeps the mean of the series at each phase of its longest season, to match against.
class SeasonClock {
 public:
  /// `profile` has those means, from the phase of time 0 on.
  explicit SeasonClock(Vector profile) : profile_(std::move(profile)) {}
  explicit SeasonClock(const Reader& in);

  /// The time of the next sample, in samples.
  [[nodiscard]] Count time() const { return time_; }
  [[nodiscard]] Index period() const { return profile_.size(); }

  /// Moves on by a sample, whose value `y` may be NaN.
  void tick(double y);

  /// Skips ahead to the phase from which the values of a new `recording` match the means best,
  /// apart from a constant. It returns how far that is. NaN marks a missing value.
  Index align(const ConstVector& recording);

  void save(const Writer& out) const;

 private:
  Vector profile_;
  Count time_ = 0;
};

}  // namespace speedkaf::detail
