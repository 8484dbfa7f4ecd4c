// What a series has done at each phase of its seasons, as features for any step ahead.
#pragma once

#include <vector>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Exponentially smoothed means of a series z at each phase of its seasons, like the seasonal terms
/// of Holt-Winters smoothing. Rather than choose one rate, it keeps several, and offers them all as
/// features to a linear model. A set of means with one period and one rate is a *cycle*.
///
/// The shortest season has three cycles, which each give a forecast. Each longer season has two,
/// which give a correction to it. A series without seasons has one season of period 1, whose cycles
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
  /// the plain mean of each phase.
  struct Cycle {
    Index period;
    double rate;
    Vector ring;  ///< the latest values of s

    Index newest = 0;  ///< the place of the latest value in the ring

    /// s[latest − age], for an age below the size of the ring.
    [[nodiscard]] double back(Index age) const {
      return ring[place_back(newest, age, ring.size())];
    }

    /// The latest mean, as of `age` samples ago, of the phase that is `step` after that.
    [[nodiscard]] double ahead(Index age, Index step) const {
      return back(age + period - (step <= period ? step : 1 + ((step - 1) % period)));
    }
  };

  /// The origin that `fill` is given may be up to `depth` samples before the latest.
  SeasonalState(Lags seasons, Index depth);

  [[nodiscard]] const Lags& seasons() const { return seasons_; }
  [[nodiscard]] const std::vector<Cycle>& cycles() const { return cycles_; }
  /// The period of the shortest season.
  [[nodiscard]] Index period() const { return cycles_[0].period; }
  [[nodiscard]] Count samples() const { return samples_; }
  /// The number of features.
  [[nodiscard]] Index size() const { return kCommon + (3 * count()); }
  /// What was known at time t, counted from 0, which may be up to `depth` + 1 before the latest.
  [[nodiscard]] auto summary(Count t) const {
    return summaries_.col(place_back(newest_, samples_ - 1 - t, summaries_.cols()));
  }

  void clear() { samples_ = 0; }

  void push(double z);

  /// Replaces the latest value.
  void amend(double z);

  /// Returns z[origin], and writes the features from which z[origin + step] − z[origin] is
  /// predicted, `stride` apart. They use nothing after `origin`, which must be at least period − 1.
  ///
  ///     0      a constant
  ///     1, 2   the level and the slow level, less z
  ///     3 to 6 the two earlier anomalies and the two mean anomalies, less the latest anomaly
  ///     7      the season's height at the target, times the slowest cycle's mean offset
  ///     8 on   for each cycle: the change that it predicts, its offset, and its mean offset
  double fill(Count origin, Index step, double* features, Index stride) const;

  /// Weights for the features that forecast fairly well without any learning. They give the mean of
  /// the shortest season's cycles at the target, moved by how far the series has lately been off
  /// them, and a part of the longer seasons' correction.
  [[nodiscard]] Vector prior_weights() const;

  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  static constexpr Index kCommon = 8;   // the number of features before those of the cycles
  static constexpr Index kSlowest = 2;  // the last and slowest cycle of the shortest season

  [[nodiscard]] Index count() const { return static_cast<Index>(cycles_.size()); }

  /// Time t has the place t modulo the size in each ring. Counting back from the newest place saves
  /// that division, which would take a tenth of a step.
  static Index place_back(Index newest, Index age, Index size) {
    return newest - age + (newest < age ? size : 0);
  }

  /// Sets the newest place of each ring from the number of samples.
  void find_newest();

  /// Puts the latest value into cycle c, and updates that cycle's entries in the latest summary.
  void update_cycle(Index c, double z);

  Lags seasons_;
  std::vector<Cycle> cycles_;
  Matrix summaries_;  // a ring, with a column per time
  Count samples_ = 0;
  Index newest_ = 0;  // the column of the latest summary
};

}  // namespace speedkaf::detail
