// What a series has done at each phase of its seasons, as features for any step ahead.
#pragma once

#include <vector>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Running means of each phase, at several rates. The shortest season gives a forecast, and each
/// longer one a correction to it. A series without seasons has one of period 1.
class SeasonalState {
 public:
  static constexpr Index kMostSeasons = 8;
  /// The first season's means remember about 1, 3 and 12 cycles.
  static constexpr double kQuickRate = 1, kMediumRate = 0.3, kSlowRate = 0.08;

  /// s[t] = s[t − period] + rate · (z[t] − s[t − period])
  struct Cycle {
    Index period;
    double rate;
    Vector ring;

    [[nodiscard]] double at(Count t) const { return ring[t % ring.size()]; }

    /// The latest mean, as of `origin`, of the phase that is `step` later.
    [[nodiscard]] double ahead(Count origin, Index step) const {
      return at(origin - period + 1 + ((step - 1) % period));
    }
  };

  /// Features can be read from up to `depth` samples back.
  SeasonalState(Lags seasons, Index depth);

  [[nodiscard]] const Lags& seasons() const { return seasons_; }
  [[nodiscard]] const std::vector<Cycle>& cycles() const { return cycles_; }
  [[nodiscard]] Index period() const { return cycles_[0].period; }
  [[nodiscard]] Count samples() const { return samples_; }
  [[nodiscard]] Index size() const { return kCommon + (3 * count()); }
  [[nodiscard]] auto summary(Count t) const { return summaries_.col(t % summaries_.cols()); }

  void clear() { samples_ = 0; }

  void push(double z);

  /// Replaces the latest value.
  void amend(double z);

  /// The features of z[origin + step] − z[origin]. Needs origin ≥ period − 1.
  void fill(Count origin, Index step, Vector& out) const;

  /// Weights that need no learning: the mean of the cycles, moved by how far the series has lately
  /// been off them.
  [[nodiscard]] Vector usual_weights() const;

  void save(const Writer& out) const;

  void load(const Reader& in);

  // A summary of one time: the value, its mean over a period and over many, its last three
  // anomalies and two running means of them, and then each cycle's offset and that one's mean.
  static constexpr Index kValue = 0, kLevel = 1, kSlowLevel = 2, kAnomaly = 3, kQuickAnomaly = 6,
                         kSlowAnomaly = 7, kOfCycles = 8;

 private:
  static constexpr Index kCommon = 8;       // features before those of the cycles
  static constexpr Index kSlowest = 2;      // of the first season's cycles; anomalies are from it
  static constexpr Index kSlowCycles = 32;  // the slow level's memory, in periods
  static constexpr double kConstant = 0.3;  // the intercept's feature; below 1 narrows its prior

  [[nodiscard]] Index count() const { return static_cast<Index>(cycles_.size()); }

  Lags seasons_;
  std::vector<Cycle> cycles_;
  Matrix summaries_;  // a ring, with a column per time
  Count samples_ = 0;
};

}  // namespace speedkaf::detail
