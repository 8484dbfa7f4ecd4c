#include "season_clock.hpp"

#include <algorithm>
#include <cmath>

#include "../../support/parallel.hpp"
#include "seasonal_state.hpp"

namespace speedkaf::detail {
namespace {

/// A match reads the latest so many cycles of a recording, and at most so many values. That bounds
/// its time, which grows with their number times the period.
constexpr Index kMatchedCycles = 8, kMostMatchedValues = 4096;

}  // namespace

SPEEDKAF_INLINE SeasonClock::SeasonClock(const Reader& in)
    : profile_(in.vector("profile")), time_(in.count("time")) {
  in.check(period() != 0, "profile");
}

SPEEDKAF_INLINE void SeasonClock::tick(double y) {
  double& mean = profile_[time_++ % period()];
  if (!std::isnan(y)) mean += SeasonalState::kSlowRate * (y - mean);
}

SPEEDKAF_INLINE Index SeasonClock::align(const ConstVector& recording) {
  const Index count = std::min({recording.size(), kMatchedCycles * period(), kMostMatchedValues});
  Index best = 0;
  double least = kInfinity;
  for (Index skip = 0; skip < period(); ++skip) {
    poll_interrupt();
    double known = 0;
    double sum = 0;
    double squares = 0;
    for (Index t = recording.size() - count; t < recording.size(); ++t) {
      const double difference = recording[t] - profile_[(time_ + skip + t) % period()];
      if (std::isnan(difference)) continue;
      known += 1;
      sum += difference;
      squares += difference * difference;
    }
    const double misfit = squares - (sum * sum / known);
    if (!(misfit < least)) continue;
    least = misfit;
    best = skip;
  }
  time_ += best;
  return best;
}

SPEEDKAF_INLINE void SeasonClock::save(const Writer& out) const {
  out.matrix("profile", profile_);
  out.number("time", time_);
}

}  // namespace speedkaf::detail
