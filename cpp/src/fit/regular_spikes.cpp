#include "regular_spikes.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "../linalg/order_statistics.hpp"

namespace speedkaf::detail {
namespace {

/// A value is compared with the median of so many on each side, so a spike may be that wide.
constexpr Index kSpikeNeighbours = 3;

/// A spike is this many times as far from that median as the median change between samples is
/// large. For Gaussian noise, that is 5.7 standard deviations.
constexpr double kSpikeInChanges = 6;

/// Two spikes are always some period apart. Of more than the most, the search for seasons finds the
/// period, and the guard learns to expect them.
constexpr Index kFewestRegularSpikes = 3, kMostRegularSpikes = 12;

/// The times of the values that stand out upwards.
std::vector<Index> spike_times(const Vector& values, double least) {
  std::vector<Index> times;
  std::vector<double> around;
  for (Index t = 0; t < values.size(); ++t) {
    around.clear();
    for (Index s = std::max<Index>(t - kSpikeNeighbours, 0);
         s <= std::min(t + kSpikeNeighbours, values.size() - 1); ++s) {
      if (!std::isnan(values[s])) around.push_back(values[s]);
    }
    // The least is quick to find, and rules out nearly all.
    if (std::isnan(values[t]) ||
        values[t] - *std::min_element(around.begin(), around.end()) <= least)
      continue;
    if (values[t] - median_of(around) > least) times.push_back(t);
  }
  return times;
}

/// The shortest period at which most of these times come back in every cycle of the values.
Index period_of(const std::vector<Index>& times, const Vector& values) {
  const auto count = static_cast<Index>(times.size());
  if (count > kMostRegularSpikes * kSpikeNeighbours) return 0;
  const auto recurs = [&](Index time, Index period) {
    Index hits = 0;
    for (Index t = time % period; t < values.size(); t += period) {
      const bool hit = std::binary_search(times.begin(), times.end(), t);
      if (!hit && !std::isnan(values[t])) return false;
      hits += hit ? 1 : 0;
    }
    return hits >= kFewestRegularSpikes && hits <= kMostRegularSpikes;
  };
  Index best = 0;
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < i; ++j) {
      const Index period = times[i] - times[j];
      if (period <= 2 * kSpikeNeighbours || (best != 0 && period >= best)) continue;
      const auto regular =
          std::count_if(times.begin(), times.end(), [&](Index t) { return recurs(t, period); });
      if (2 * regular > count) best = period;
    }
  }
  return best;
}

}  // namespace

SPEEDKAF_INLINE Index spike_period(const Vector& values) {
  std::vector<double> changes;
  for (Index t = 1; t < values.size(); ++t) {
    if (const double change = std::abs(values[t] - values[t - 1]); !std::isnan(change))
      changes.push_back(change);
  }
  const double usual = changes.empty() ? 0 : median_of(changes);
  if (usual == 0) return 0;  // it rests, so its events count in full as it is
  for (const Vector& signed_values : {values, Vector(-values)}) {
    const Index period = period_of(spike_times(signed_values, kSpikeInChanges * usual), values);
    if (period != 0) return period;
  }
  return 0;
}

}  // namespace speedkaf::detail
