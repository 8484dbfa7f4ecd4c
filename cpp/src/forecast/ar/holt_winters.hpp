// Exponential smoothing of a level, a damped trend and a season.
#pragma once

#include "cycle.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The constants of HoltWinters. By default it repeats the last value.
struct Smoothing {
  double level_rate = 1;            ///< α
  double trend_rate = 0;            ///< β
  double season_rate = 0;           ///< γ
  Vector season = Vector::Zero(1);  ///< the index of each phase, from that of the first sample on
};

/// Additive Holt-Winters smoothing with a damped trend (Gardner and McKenzie, "Forecasting trends
/// in time series", 1985). With the level l, the trend b and the seasonal index s of period p,
///
///     ẑ[t + h] = l + (φ + φ² + … + φʰ)·b + s[t + h − p],
///
/// and the error e of the first step updates them:
///
///     l ← l + φb + αe,   b ← φb + αβe,   s[t] = s[t − p] + γe.
///
/// It has so few constants that it forecasts well from a few dozen samples.
class HoltWinters {
 public:
  /// φ. A trend then lasts for about ten steps, which is the usual finding on business series.
  static constexpr double kDamping = 0.9;

  /// A forecast may start up to `depth` samples before the latest.
  HoltWinters(const Smoothing& settings, Index depth);
  HoltWinters(const Reader& in, Index depth);

  /// Its constants, with the indices as they are now, from the phase of the next sample on.
  [[nodiscard]] Smoothing settings() const;
  [[nodiscard]] Index period() const { return season_.period; }
  [[nodiscard]] Count samples() const { return samples_; }
  [[nodiscard]] double level() const { return level_.back(0); }
  [[nodiscard]] double trend() const { return trend_.back(0); }

  /// Starts a new recording, whose first sample comes `skipped` phases after the one that is due.
  void restart(Index skipped);

  /// Takes the next value, and returns the error e of its forecast.
  double push(double z);

  /// Replaces the latest value.
  double amend(double z);

  /// ẑ at `step` samples after the origin, which is `age` samples before the latest.
  [[nodiscard]] double forecast(Index age, Index step) const;

  void save(const Writer& out) const;

 private:
  Eigen::Array3d rates_;  // α, β, γ
  Cycle level_, trend_, season_;
  Count samples_ = 0;
};

}  // namespace speedkaf::detail
