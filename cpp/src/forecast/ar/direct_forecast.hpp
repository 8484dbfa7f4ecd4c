// A linear model for each step ahead, on the seasonal state. All values are standardised.
#pragma once

#include <algorithm>
#include <vector>

#include "../../rules/tracker.hpp"
#include "../horizon_grid.hpp"
#include "seasonal_state.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The seasons are those of z = warp(y) − slope·t − gains·u.
struct DirectSettings {
  Lags seasons;
  double slope = 0;
  double curvature = 0;  ///< c in warp(y) = log(1 + cy)/c, for a swing that grows with the level
  Vector gains;          ///< one for each input that is in use
  bool robust = true;    ///< if not, large errors count in full, as the mean of rare events needs
};

/// It forecasts a step in one go, so its errors do not feed back and grow.
class DirectForecast {
 public:
  /// Below this value of 1 + cy, the warp goes on as a straight line.
  static constexpr double kKnee = 0.15;

  DirectForecast(DirectSettings settings, const HorizonGrid& steps);

  DirectForecast(const Reader& in, const HorizonGrid& steps, Index inputs);

  [[nodiscard]] const DirectSettings& settings() const { return settings_; }
  [[nodiscard]] const SeasonalState& state() const { return state_; }
  [[nodiscard]] double last_shift() const { return last_shift_; }

  /// Whether it has seen a whole cycle of this recording.
  [[nodiscard]] bool ready() const { return state_.samples() >= state_.period(); }

  /// A row for each feature, and a column for each of the steps.
  [[nodiscard]] Matrix weights() const;

  void restart() { state_.clear(); }

  /// The part of a forecast that does not need the inputs. Needs `ready`.
  double base(Index step);

  /// False if an input that had never moved, and so has no gain, is away from where it was.
  [[nodiscard]] bool knows(const ConstVector& u) const;

  /// NaN unless it `knows` the inputs.
  [[nodiscard]] double forecast(double base, const ConstVector& u) const {
    return knows(u) ? unwarped(base + settings_.gains.dot(u)) : kMissing;
  }

  /// The latest value that it has taken.
  [[nodiscard]] double latest() const;

  /// How large changes are at the level `y`, relative to those at the mean.
  [[nodiscard]] double swing(double y) const {
    return std::max(1 + (settings_.curvature * y), 0.5);
  }

  /// Takes the next sample. Every step's model learns from it, unless it only stands in for one.
  void push(double y, const ConstVector& u, bool real);

  /// Replaces the latest sample.
  void amend(double y) {
    if (state_.samples() != 0) state_.amend(warped(y) - last_shift_);
  }

  [[nodiscard]] static double warp(double y, double c);

  void save(const Writer& out) const;

 private:
  static constexpr double kSpread = 0.15;  // the prior's standard deviation around `usual_`
  static constexpr double kDoubt = 30;     // so half is trusted after five or six rows
  static constexpr double kErrorMemory = 100;
  static constexpr double kLeastError = 1e-5;

  /// Scales what has been learned. The first errors give no sure size of the noise, so it is held
  /// back.
  [[nodiscard]] double trust(Index i) const;

  [[nodiscard]] double warped(double y) const { return warp(y, settings_.curvature); }

  [[nodiscard]] double unwarped(double z) const;

  void learn(Index i, double z);

  DirectSettings settings_;
  HorizonGrid steps_;
  SeasonalState state_;
  Vector usual_;
  std::vector<Tracker> rules_;
  Matrix errors_;
  double last_shift_ = 0;

  Vector features_ = Vector::Zero(state_.size());
};

}  // namespace speedkaf::detail
