// What the calendar does to a series, beyond its seasons.
#pragma once

#include <vector>

#include "date_rule.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// What is added to a series on the days of a rule, in its own units.
struct DateEffect {
  static constexpr Index kHours = 24;

  DateRule rule;
  Count days = 0;  ///< from how many it was learned
  Vector by_hour = Vector::Zero(kHours);

  /// The hour of the day at a time, from 0.
  static Index hour_at(double time);
};

/// Keeps a predictor's count of samples in step with the local clock. When the clocks go forward,
/// the predictor skips some steps, and when they go back, it repeats some. Its lags and seasons
/// then meet the same local time as before. It does so at every other sample, one step at a time,
/// so no prediction is more than a step off.
class LocalClock {
 public:
  /// Returns 1 if a step is to be skipped before the sample at this moment, −1 if that sample
  /// repeats a step, and else 0.
  int slip(const Moment& moment);

 private:
  friend struct Calendar;

  bool started_ = false, rests_ = false;
  double shift_ = 0;  // that the predictor has made up for
};

/// A predictor sees its series less the effects of dates, so these neither surprise its guard nor
/// enter its lags and its seasons.
struct Calendar {
  std::vector<DateEffect> dates;
  bool keeps_local_time = false;  ///< whether the seasons follow a change of the clocks
  LocalClock clock{};

  /// The effect of the first monthly rule that holds at a moment, plus that of the first yearly
  /// one. It is 0 if the moment is unknown.
  [[nodiscard]] double effect(const Moment& moment) const;

  void save(const Writer& out) const;
  static Calendar load(const Reader& in);
};

}  // namespace speedkaf::detail
