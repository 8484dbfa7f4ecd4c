// The autoregressive predictor, which passes each sample of one series through the online stages.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "../calendar/calendar.hpp"
#include "../guard.hpp"
#include "../horizon_errors.hpp"
#include "../horizon_grid.hpp"
#include "../lags.hpp"
#include "../limits.hpp"
#include "../predictor.hpp"
#include "direct_forecast.hpp"
#include "ensemble.hpp"
#include "free_run.hpp"
#include "past_inputs.hpp"
#include "rolling_backtest.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// The settings of an ArPredictor's stages, other than its window and its ensemble.
struct ArSettings {
  std::optional<DirectSettings> direct;        ///< empty for no direct forecast
  Index horizon = HorizonGrid::kUsualHorizon;  ///< forecasts are learned and judged up to this step
  Bounds bounds;
  // NOLINTNEXTLINE(readability-redundant-member-init): a braced list may then leave it out
  Lags past_inputs{};
  /// For a season of a few spikes. Backtests would seldom meet one, and so choose by the noise.
  bool direct_only = false;
};

/// The model of one series, with all of its settings chosen. A sample is (y, u₁, u₂, …) in its own
/// units, and NaN marks a missing value.
///
/// `step` takes the effect of the date out of y, delays the PastInputs, and keeps up with the local
/// clock. It then runs the stages in this order. It first predicts y, without looking at it
/// (`predict`):
///
///  1. A Guard standardises each input, and ArWindow makes the row of lagged values.
///  2. Ensemble predicts from the row. This is the first step of the recursive forecast.
///  3. DirectForecast, if there is one, predicts from the seasons and the trend.
///  4. HorizonErrors combines the two. The guard of y and Bounds give that in the series' units.
///
/// It then takes in y:
///
///  5. If the guard holds the previous sample, y gives the verdict on that one. The window and the
///     seasons are amended, and y is predicted anew (`judge_suspect`).
///  6. The guard passes on the value of y, or NaN if it is missing or not believed (`admit`).
///
/// Last, it learns from that value (`learn`):
///
///  7. Ensemble learns from it, and HorizonErrors scores the one-step predictions.
///  8. RollingBacktest advances its forecasts, and scores them in HorizonErrors.
///  9. DirectForecast and then ArWindow take the value, or their predictions in place of NaN.
/// 10. RollingBacktest may begin a new forecast from here.
///
/// A run of NaN is a *gap*. A prediction in a gap is the next step of a forecast from before it,
/// with that step's blend, limit and deviation.
class ArPredictor final : public Predictor {
 public:
  ArPredictor(LagSet lags, Guards guards, const EnsembleSettings& settings,
              const ArSettings& stages = {}, std::optional<Eigenmap> eigenfunctions = {});

  explicit ArPredictor(const Reader& in);

  [[nodiscard]] Index inputs() const { return window_.inputs(); }
  [[nodiscard]] const Guards& guards() const { return guards_; }
  [[nodiscard]] const ArWindow& window() const { return window_; }
  [[nodiscard]] const Ensemble& ensemble() const { return ensemble_; }
  [[nodiscard]] const DirectForecast* direct() const { return direct_ ? &*direct_ : nullptr; }
  [[nodiscard]] const HorizonErrors& errors(Index /*output*/) const override { return errors_; }
  [[nodiscard]] const Bounds& bounds() const { return bounds_; }

  [[nodiscard]] const Calendar& calendar() const { return calendar_; }
  [[nodiscard]] const Lags& past_inputs() const { return past_inputs_.positions(); }

  /// Whether it follows a change of the clocks. Only seasons can.
  [[nodiscard]] bool keeps_local_time() const {
    return calendar_.keeps_local_time && direct_ && !direct_->seasons().empty();
  }

  void set_calendar(Calendar calendar) { calendar_ = std::move(calendar); }

  /// From here on, a prediction is one fixed function of its row. The direct forecast is dropped,
  /// since its seasons and its level follow the series.
  void freeze();
  [[nodiscard]] bool frozen() const { return frozen_; }

  /// See Guard::keep_unit.
  void keep_unit() { guards_[0].keep_unit(); }

  /// How many of the latest samples were missing or not believed.
  [[nodiscard]] Count gap() const { return gap_; }

  [[nodiscard]] double typical_error(Index output, Index step) const override;

  void restart() override;

  void step(const ConstVector& sample, Prediction* made) override {
    *made = step(sample, Moment());
  }
  Prediction step(const ConstVector& sample, const Moment& moment);

  /// A cheap substitute for `step`, in O(d²) for d lags, while another model predicts this series.
  /// The window and the seasons move on. `expected` is the other model's prediction, or NaN to use
  /// the ensemble's. With `learns`, the linear filter and the bounds learn from `y`. Returns the
  /// linear filter's prediction.
  double follow(double y, const ConstVector& u, const Moment& moment, double expected, bool learns);

  /// Restarts, and steps through a recording. Returns the mean of each prediction. With
  /// `finds_phase`, the seasons are matched to the recording, and otherwise they go on.
  Vector train_on(const ConstMatrix& recording, const Moments& moments = {},
                  bool finds_phase = false);

  std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past,
                                const Moments& moments) override;

  /// Runs the recursive forecast alone, without the direct one.
  Matrix simulate(const ConstMatrix& samples, Index given) override;

  /// Keeps any model's simulation of these samples near the values seen. It may go beyond them as
  /// far as the linear filter's does, as in a resonance or an integrator. With inputs that leave
  /// their own range, it may go anywhere. Returns whether it had to be held.
  bool hold_simulation(const ConstMatrix& samples, Index given, VectorRef path);

  /// Trains a copy on `samples`, and keeps only its HorizonErrors. This gives intervals to a model
  /// from a file that has none.
  void backtest_on(const ConstMatrix& samples);

  void save(const Writer& out) override;

 private:
  /// The predictions of one sample, standardised.
  struct OneStep {
    Ensemble::Estimate recursive;
    double effect, direct;   // of the direct forecast; NaN if there is none
    double mean, deviation;  // of the two combined
    double volatility;       // the factor that the deviation has for its situation
    bool reliable;           // whether the row is fit to learn from

    /// The size of an ordinary error, by which the guard tells a surprise. An unfamiliar row
    /// excuses a larger one, and a quiet hour does not ask for a smaller one.
    [[nodiscard]] double usual_error() const {
      return std::max({deviation, deviation / volatility, recursive.own_deviation});
    }
  };

  [[nodiscard]] const Guard& guard() const { return guards_[0]; }

  // The parts of `step`, in their order.

  /// The inputs of a sample as the stages get them, which is in `given_`.
  const Vector& delayed(const ConstVector& u);

  /// LocalClock::slip on the given `clock`. It is 0 unless it keeps local time.
  int slip(const Moment& moment, LocalClock& clock) const {
    return keeps_local_time() ? clock.slip(moment) : 0;
  }

  /// Runs the stages on y less the `date_effect`. A sample that `repeats` a step is only predicted.
  Prediction take(double y, const ConstVector& u, double date_effect, bool repeats);

  /// `follow` on y and `expected` less that effect.
  double keep_up(double y, const ConstVector& u, double expected, bool learns);

  /// Passes `u` through its guards into `inputs_`, and gives it to the window.
  void set_inputs(const ConstVector& u);

  /// Predicts from a window that has its inputs, and leaves the row in `row_`.
  OneStep predict(const ArWindow& window);

  /// Gives the verdict on the held sample by the `next`, whose errors have the size `usual`.
  void judge_suspect(double next, double usual);

  /// Returns the value of `y` if it is to be believed, and else NaN. Counts the gap.
  double admit(double y, double expected, double usual);

  void learn(const OneStep& prediction, double value);

  // Forecasts of many steps.

  /// A simulation by the experts with these `shares`.
  Vector simulate_by(const Experts& shares, const ConstMatrix& samples, Index given);

  /// A copy that has been given `past` as a new recording, and has learned nothing from it.
  [[nodiscard]] ArPredictor after(const ConstMatrix& past, const Moments& moments) const;

  /// Forecasts a step for each column of `future` inputs. No step depends on how many follow it.
  /// The steps have the last of the `moments`.
  Outlook outlook(const ConstMatrix& future, const Moments& moments);

  /// Takes `run_` to the next `step`, whose inputs are `u`, and returns the standardised forecast.
  Filter::Estimate next_step(Index step, const ConstVector& u);

  /// Sets up a free run that continues the series from its latest sample.
  void prepare(FreeRun& run) const;

  /// Where a one-step prediction may go, and where a forecast of many steps may.
  [[nodiscard]] RangeLimit step_limit() const { return guard().range_limit(ensemble_.margin()); }
  [[nodiscard]] RangeLimit forecast_limit() const;

  /// The effect of the inputs of `window` on the direct forecast `step` samples ahead, and that
  /// forecast. Each is NaN if there is none. Ask for the steps in turn.
  double direct_effect(Index step, const ArWindow& window);
  double direct_forecast(Index step, double effect);

  /// The factor on the deviation of the forecast `mean`, `step` samples ahead.
  [[nodiscard]] double volatility(Index step, double mean) const;

  /// The usual deviation `step` samples after the latest that informs a forecast. `spreads_` must
  /// be up to date.
  [[nodiscard]] double deviation_at(Count step) const;

  /// Has the direct forecast find the phase of a recording that is about to begin.
  void find_phase(const ConstMatrix& recording);

  /// How many samples a forecast has to cross before its first step. While the guard follows a
  /// disturbance, a forecast starts from the latest sample.
  [[nodiscard]] Count unseen() const { return guard().following() ? 0 : gap_; }

  /// A prediction in the series' own units, and within its bounds.
  [[nodiscard]] double restored(double value, double date_effect = 0) const {
    return bounds_.clamped(guard().restored(value) + date_effect);
  }

  /// The root mean square of recent one-step errors, standardised.
  [[nodiscard]] double first_spread() const {
    return ensemble_.blend().typical_error() * errors_.first_gain();
  }

  /// The deviation of a one-step prediction, given the ensemble's deviation for it.
  [[nodiscard]] double first_deviation(double recursive) const;

  Guards guards_;  // of y, and then of each input
  ArWindow window_;
  Ensemble ensemble_;
  std::optional<DirectForecast> direct_;
  HorizonErrors errors_;
  RollingBacktest backtest_{errors_.steps()};
  Bounds bounds_;
  Calendar calendar_;
  PastInputs past_inputs_;
  Count gap_ = 0;
  bool frozen_ = false;

  // Scratch space, kept so that a step does not allocate.
  Vector row_ = Vector::Zero(window_.size() + 1);
  Vector inputs_ = Vector::Zero(window_.inputs());
  Vector given_ = inputs_, foreseen_ = inputs_;
  Vector spreads_ = Vector::Zero(errors_.steps().size());
  FreeRun run_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
