// The direct forecast: one model for all steps ahead, on the seasons, the trend and the inputs.
#pragma once

#include <algorithm>

#include "../combination.hpp"
#include "../horizon_grid.hpp"
#include "holt_winters.hpp"
#include "input_effect.hpp"
#include "season_clock.hpp"
#include "seasonal_state.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "step_regression.hpp"
#include "volatility.hpp"

namespace speedkaf::detail {

/// How a standardised y is turned into z = warp(y) − slope·t − effect(u, t), and how z is smoothed.
struct DirectSettings {
  Lags seasons;          ///< the periods, in samples, in rising order
  double slope = 0;      ///< the trend per sample
  double curvature = 0;  ///< c in warp(y) = log(1 + cy)/c, for changes that grow with the level
  InputEffect effect;
  bool robust = true;  ///< as in StepRegression
  Smoothing smoothing{};
  double most_smoothing = 0;  ///< the largest share s in DirectForecast
  // NOLINTNEXTLINE(readability-redundant-member-init): a braced list may then leave it out
  Vector profile{};           ///< as in SeasonClock, or empty if none is known
  bool assumes_week = false;  ///< the last season is a week that no test has shown
};

/// The `seasons` that were given or found, without a week that is only assumed.
inline Lags without_assumed_week(Lags seasons, bool assumes_week) {
  if (assumes_week) seasons.pop_back();
  return seasons;
}

/// Direct multi-step forecasting: each step ahead is predicted in one go, so errors do not feed
/// back and grow. The forecast from the origin t is
///
///     ẑ[t + h] = (1 − s)·(z[t] + w(h)ᵀ f(t, h)) + s·(the forecast of HoltWinters),
///     ŷ[t + h] = warp⁻¹(ẑ[t + h] + slope·(t + h) + effect(u, t + h)).
///
/// The smoother's share s is learned under a ceiling, which falls with the length of the fitted
/// series and is 0 for a long one (see fit/ar/smoothing.cpp). The features f are those of a
/// SeasonalState. A StepRegression learns w(h), and Volatility the size of its errors. Each sample
/// gives them a row from an earlier origin, and a young model several. All values are standardised.
class DirectForecast {
 public:
  /// Below this value of 1 + cy, the warp goes on along its tangent. It is then defined for every
  /// y, and magnifies noise at most 1/kKnee times.
  static constexpr double kKnee = 0.15;

  DirectForecast(DirectSettings settings, const HorizonGrid& steps);
  DirectForecast(const Reader& in, const HorizonGrid& steps, Index inputs);

  [[nodiscard]] const Lags& seasons() const { return state_.seasons(); }
  [[nodiscard]] Lags known_seasons() const {
    return without_assumed_week(seasons(), assumes_week_);
  }
  [[nodiscard]] double slope() const { return slope_; }
  [[nodiscard]] double curvature() const { return curvature_; }
  [[nodiscard]] double smoothing_share() const { return std::min(mix_.share, most_smoothing_); }
  [[nodiscard]] const InputEffect& effect() const { return effect_; }
  [[nodiscard]] const SeasonClock& clock() const { return clock_; }
  [[nodiscard]] const SeasonalState& state() const { return state_; }
  [[nodiscard]] const HoltWinters& smoother() const { return smoother_; }
  [[nodiscard]] const Volatility& volatility() const { return volatility_; }

  /// The slope if the series is so short that it has a smoother, and else 0.
  [[nodiscard]] double doubtful_slope() const { return most_smoothing_ > 0 ? slope_ : 0; }

  /// slope·t + effect at the latest sample.
  [[nodiscard]] double last_shift() const { return last_shift_; }

  /// Whether it has seen a whole period of the shortest season in this recording.
  [[nodiscard]] bool ready() const { return state_.samples() >= state_.period(); }

  /// w(h), with a row for each feature and a column for each step of the grid.
  [[nodiscard]] Matrix weights() const { return regression_.weights(); }

  /// Starts a new recording, and keeps what has been learned. If its `values` are given, they show
  /// at which phase it begins. Otherwise the phases go on.
  void restart(const ConstVector& values = Vector());

  /// ẑ + slope·t at `step` samples after the latest: the part of a forecast that does not need the
  /// future inputs. It must be `ready`.
  double base(Index step);

  /// The effect of the inputs `u` there, or NaN unless it accounts for them. Ask for the steps in
  /// turn, from 1 on.
  double effect_ahead(Index step, const ConstVector& u);

  /// Completes a forecast from those two.
  [[nodiscard]] double forecast(double base, double effect) const {
    return unwarped(base + effect);
  }

  /// The latest y that it was given, or 0 if there is none.
  [[nodiscard]] double latest() const;

  /// The size of a forecast's errors beside the usual at its step is the product of these: a factor
  /// for the time of its target, and one for its value. The warp gives dy/dz = 1 + cy of the
  /// latter.
  /// The latest `gap` samples were stand-ins.
  [[nodiscard]] double volatility_ahead(Index step, Count gap = 0) const {
    return volatility_.at_time(clock_.time() + step - 1, gap + step);
  }
  [[nodiscard]] double volatility_at(double y) const {
    return std::max(1 + (curvature_ * y), kLeastWarpFactor) * volatility_.at_level(y);
  }

  /// Takes the next sample. The models learn from it if it is `real`, and not if it only stands in
  /// for one.
  void push(double y, const ConstVector& u, bool real);

  /// Replaces the latest sample in the seasonal state. What the models learned from it stays.
  void amend(double y);

  /// log(1 + cy)/c, or y if c is 0. See kKnee.
  [[nodiscard]] static double warp(double y, double c);

  void save(const Writer& out);

 private:
  /// Intervals shrink with the warp's slope, and this keeps them from vanishing where that nears 0.
  static constexpr double kLeastWarpFactor = 0.5;

  [[nodiscard]] double warped(double y) const { return warp(y, curvature_); }
  [[nodiscard]] double unwarped(double z) const;

  /// z + wᵀf at `step` samples after the origin, which is `age` before the latest. It leaves the
  /// features in `features_`.
  double predict(Index age, Index step);

  /// Trains on the new value `z`, as forecast from some earlier origins. Returns the mean size of
  /// the errors for Volatility, or NaN if no origin had enough before it.
  double learn(double z);

  double slope_, curvature_, most_smoothing_;
  bool assumes_week_;
  InputEffect effect_;
  SeasonalState state_;
  HoltWinters smoother_;
  SeasonClock clock_;
  StepRegression regression_;
  Combination mix_{0, most_smoothing_};  // of the regression and the smoother
  Volatility volatility_;
  double last_shift_ = 0;
  double real_share_ = 1;  // among the latest samples
  Count rows_ = 0;         // that have been due so far; it picks their steps

  Vector features_ = Vector::Zero(state_.size());  // scratch space
};

}  // namespace speedkaf::detail
