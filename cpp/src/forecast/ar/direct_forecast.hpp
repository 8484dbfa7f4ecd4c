// The direct forecast: a linear model for each step ahead, on the seasons and the trend.
#pragma once

#include <algorithm>

#include "../horizon_grid.hpp"
#include "seasonal_state.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner_array.hpp"

namespace speedkaf::detail {

/// How a standardised y is turned into z = warp(y) − slope·t − gains·u, whose seasons are modelled.
struct DirectSettings {
  Lags seasons;          ///< the periods, in samples
  double slope = 0;      ///< the trend per sample
  double curvature = 0;  ///< c in warp(y) = log(1 + cy)/c, for changes that grow with the level
  Vector gains;          ///< one for each input that is in use
  bool robust = true;    ///< if not, large errors count in full, as the mean of rare events needs
};

/// Direct multi-step forecasting: each step ahead is predicted in one go, so errors do not feed
/// back and grow. With the features f of a SeasonalState, the forecast from the origin t is
///
///     ẑ[t + h] = z[t] + (w₀ + wₕ)ᵀ f(t, h),
///     ŷ[t + h] = warp⁻¹(ẑ[t + h] + slope·(t + h) + gains·u).
///
/// w₀ is the state's fixed prior. A Kalman filter learns the correction wₕ for each step of a
/// HorizonGrid, and it is interpolated between them. With m features, a sample costs O(m²) for each
/// step of the grid, and the filters of eight steps share the lanes of a vector. All values are
/// standardised.
class DirectForecast {
 public:
  /// Below this value of 1 + cy, the warp goes on along its tangent. It is then defined for every
  /// y, and magnifies noise at most 1/kKnee times.
  static constexpr double kKnee = 0.15;

  DirectForecast(DirectSettings settings, const HorizonGrid& steps);
  DirectForecast(const Reader& in, const HorizonGrid& steps, Index inputs);

  [[nodiscard]] const DirectSettings& settings() const { return settings_; }
  [[nodiscard]] const SeasonalState& state() const { return state_; }

  /// slope·t + gains·u at the latest sample.
  [[nodiscard]] double last_shift() const { return last_shift_; }

  /// Whether it has seen a whole period of the shortest season in this recording.
  [[nodiscard]] bool ready() const { return state_.samples() >= state_.period(); }

  /// w₀ + wₕ, with a row for each feature and a column for each step of the grid.
  [[nodiscard]] Matrix weights() const;

  /// Starts a new recording: forgets the seasonal state, and keeps the weights.
  void restart() { state_.clear(); }

  /// ẑ + slope·t at `step` samples after the latest: the part of a forecast that does not need the
  /// future inputs. It must be `ready`.
  double base(Index step);

  /// Whether the gains account for `u`. An input that never moved in the training set has no gain,
  /// so they do not when it leaves its standardised value of 0.
  [[nodiscard]] bool accounts_for(const ConstVector& u) const;

  /// Completes a forecast from its `base` and the inputs at its target. It is NaN unless the gains
  /// account for those.
  [[nodiscard]] double forecast(double base, const ConstVector& u) const {
    return accounts_for(u) ? unwarped(base + settings_.gains.dot(u)) : kMissing;
  }

  /// The latest y that it was given, or 0 if there is none.
  [[nodiscard]] double latest() const;

  /// The size of changes at the level `y`, relative to those at the mean: dy/dz = 1 + cy.
  [[nodiscard]] double swing(double y) const {
    return std::max(1 + (settings_.curvature * y), kLeastSwing);
  }

  /// Takes the next sample. The model of every step learns from it if it is `real`, and not if it
  /// only stands in for one.
  void push(double y, const ConstVector& u, bool real);

  /// Replaces the latest sample in the seasonal state. What the models learned from it stays.
  void amend(double y) {
    if (state_.samples() != 0) state_.amend(warped(y) - last_shift_);
  }

  /// log(1 + cy)/c, or y if c is 0. See kKnee.
  [[nodiscard]] static double warp(double y, double c);

  void save(const Writer& out) const;

 private:
  /// Intervals shrink with the swing, and this keeps them from vanishing where 1 + cy nears 0.
  static constexpr double kLeastSwing = 0.5;

  /// The factor that turns the weights of rule i into wₕ.
  [[nodiscard]] double correction_scale(Index i) const;

  [[nodiscard]] double warped(double y) const { return warp(y, settings_.curvature); }
  [[nodiscard]] double unwarped(double z) const;

  /// Trains each rule of a group on the new value `z`, as forecast from about its own number of
  /// steps back.
  void learn(Index group, double z);

  /// Counts the `errors` of the rules of a group that are `learning`, and returns the weights of
  /// their rows: the inverse of the noise variance that each Kalman filter is to assume.
  Lanes weigh_errors(Index group, const Lanes& errors, const Lanes& learning);

  DirectSettings settings_;
  HorizonGrid steps_;
  SeasonalState state_;
  Vector prior_;        // w₀
  LearnerArray rules_;  // a Tracker for each step of the grid
  // A row for each lane of the rules:
  Vector overlaps_;  // 1/√step
  Matrix errors_;    // its running means of |error| and error²
  double last_shift_ = 0;

  Matrix lane_prior_ = prior_.transpose().replicate(kLanes, 1);  // w₀ in each lane

  // Scratch space.
  Vector features_ = Vector::Zero(state_.size());
  Matrix lane_features_ = Matrix::Zero(kLanes, state_.size());
  LearnerArray::Work work_ = rules_.work();
};

}  // namespace speedkaf::detail
