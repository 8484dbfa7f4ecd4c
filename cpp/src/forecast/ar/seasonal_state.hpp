// What a series has done at each phase of its seasons, as features for any step ahead.
#pragma once

#include <vector>

#include "cycle.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Exponentially smoothed means of a series z at each phase of its seasons, like the seasonal terms
/// of Holt-Winters smoothing. Rather than choose one rate, it keeps several, and offers them all as
/// features to a linear model. A set of means with one period and one rate is a *cycle*.
///
/// The shortest season has three cycles, which each give a forecast. Each longer season has two,
/// which give a correction to it. Three more, the *departures*, keep how far z was off the longest
/// season at each phase of the shortest: a morning that was colder yesterday than a week before
/// tends to be so today. A series without seasons has one season of period 1, whose cycles
/// are plain moving averages. A sample costs O(cycles), whatever the periods.
class SeasonalState {
 public:
  /// Each season adds six features, and learning costs the square of their number.
  static constexpr Index kMostSeasons = 8;

  /// The rates of the shortest season's cycles, which remember about 1, 3 and 12 periods.
  static constexpr double kQuickRate = 1, kMediumRate = 0.3, kSlowRate = 0.08;

  // The entries of a `summary`, in the order of the file format. An *anomaly* is z less the slowest
  // mean of its phase in the shortest season.
  static constexpr Index kValue = 0;         ///< z itself
  static constexpr Index kLevel = 1;         ///< the mean of z over the last period
  static constexpr Index kSlowLevel = 2;     ///< a running mean of the level over many periods
  static constexpr Index kAnomaly = 3;       ///< the last three anomalies, newest first
  static constexpr Index kQuickAnomaly = 6;  ///< a short running mean of the anomalies
  static constexpr Index kSlowAnomaly = 7;   ///< a longer one
  /// From here on, each cycle has its *offset* and then a running mean of that. In the shortest
  /// season, the offset is z less the cycle's mean. In a longer one, it is the cycle's mean less
  /// the slowest mean of the shortest season. Each mean is the one from before z came.
  static constexpr Index kOfCycles = 8;

  /// s[t] = s[t − period] + rate · (z[t] − s[t − period]). Until it has seen 1/rate periods, it is
  /// the plain mean of each phase. Below a rate of 1, large differences are clipped.
  struct PhaseMeans : Cycle {
    double rate;
  };

  /// The origin that `fill` is given may be up to `depth` samples before the latest.
  SeasonalState(Lags seasons, Index depth);

  [[nodiscard]] const Lags& seasons() const { return seasons_; }
  [[nodiscard]] const std::vector<PhaseMeans>& cycles() const { return cycles_; }
  [[nodiscard]] const std::vector<PhaseMeans>& departures() const { return departures_; }
  /// The period of the shortest season.
  [[nodiscard]] Index period() const { return cycles_[0].period; }
  [[nodiscard]] Count samples() const { return samples_; }
  [[nodiscard]] double usual_anomaly() const { return usual_anomaly_; }
  /// The number of features.
  [[nodiscard]] Index size() const { return kCommon + (3 * count()) + kClosing; }
  /// What was known at time t, counted from 0, which may be up to `depth` + 1 before the latest.
  [[nodiscard]] auto summary(Count t) const {
    return summaries_.col(Cycle::place_back(newest_, samples_ - 1 - t, summaries_.cols()));
  }

  void clear() {
    samples_ = 0;
    usual_anomaly_ = 0;
  }

  void push(double z);

  /// Replaces the latest value.
  void amend(double z);

  /// Returns z at the origin, which is `age` samples before the latest, and writes the features
  /// from which its change in `step` samples is predicted. They use nothing after the origin, by
  /// which a whole period must have been seen.
  ///
  ///     0      a constant
  ///     1, 2   the level and the slow level, less z
  ///     3 to 6 the two earlier anomalies and the two mean anomalies, less the latest anomaly
  ///     7      the season's height at the target, times the slowest cycle's mean offset
  ///     8 on   for each cycle: the change that it predicts, its offset, and its mean offset
  ///     then   the three departures at the target, or zeros if there is only one season
  ///     last   for the quickest, the slowest and the last cycle: the mean of the phases beside the
  ///            target's, less its own. With these, a noisy season can be smoothed.
  double fill(Index age, Index step, VectorRef out) const;

  /// Weights for the features that forecast fairly well without any learning. They give the mean of
  /// the shortest season's cycles at the target, moved by how far the series has lately been off
  /// them, and the mean correction of the longer seasons' slow cycles.
  [[nodiscard]] Vector prior_weights() const;

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  static constexpr Index kCommon = 8;   // the number of features before those of the cycles
  static constexpr Index kClosing = 6;  // and of those after them
  static constexpr Index kSlowest = 2;  // the last and slowest cycle of the shortest season

  [[nodiscard]] Index count() const { return static_cast<Index>(cycles_.size()); }

  /// Sets the newest place of each ring: time t has the place t modulo its size.
  void find_newest();

  /// Puts the latest value into cycle c, and updates that cycle's entries in the latest summary.
  void update_cycle(Index c, double z);

  Lags seasons_;
  std::vector<PhaseMeans> cycles_, departures_;
  Matrix summaries_;  // a ring, with a column per time
  Count samples_ = 0;
  double usual_anomaly_ = 0;  // the running mean of their sizes, before the latest
  Index newest_ = 0;          // the column of the latest summary
};

}  // namespace speedkaf::detail
