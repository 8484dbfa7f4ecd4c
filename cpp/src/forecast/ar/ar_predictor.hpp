// The autoregressive predictor, which passes each sample of one series through the online stages.
#pragma once

#include <optional>
#include <vector>

#include "../horizon_errors.hpp"
#include "../horizon_grid.hpp"
#include "../lags.hpp"
#include "../limits.hpp"
#include "../predictor.hpp"
#include "../scaling.hpp"
#include "direct_forecast.hpp"
#include "ensemble.hpp"
#include "free_run.hpp"
#include "outlier_gate.hpp"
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
  OutlierGateSettings gate;
};

/// The model of one series, with all of its settings chosen. A sample is (y, u₁, u₂, …) in its own
/// units, and NaN marks a missing value. The owner calls `check` on every sample first.
///
/// `step` runs the stages in this order. It first predicts y, without looking at it (`predict`):
///
///  1. Scaling standardises the inputs, and ArWindow makes the row of lagged values.
///  2. Ensemble predicts from the row. This is the first step of the recursive forecast.
///  3. DirectForecast, if there is one, predicts from the seasons and the trend.
///  4. HorizonErrors combines the two, and Scaling and Bounds give the result in the series' units.
///
/// It then takes in y:
///
///  5. Scaling standardises y, and Bounds notes it as evidence for a floor of zero.
///  6. If OutlierGate holds the previous sample, y gives the verdict on that one. The ensemble
///     learns from it, the window is amended, and y is predicted anew (`judge_suspect`).
///
/// Last, it learns from y (`learn_sample`):
///
///  7. OutlierGate inspects y, and may hold it until the next sample.
///  8. Ensemble learns from y, and HorizonErrors scores the one-step predictions.
///  9. RollingBacktest advances its forecasts, and scores them in HorizonErrors.
/// 10. DirectForecast and then ArWindow take y, or a stand-in if it is missing or not believed.
/// 11. RollingBacktest may begin a new forecast from here.
///
/// When the gate finds that the series has moved far from all that was learned, the predictor is
/// *adrift*. It then predicts the last value, until the ensemble has caught up.
class ArPredictor final : public Predictor {
 public:
  ArPredictor(LagSet lags, Scaling scaling, const EnsembleSettings& settings,
              const ArSettings& stages = {}, std::optional<Eigenmap> eigenfunctions = {});

  explicit ArPredictor(const Reader& in);

  [[nodiscard]] Index inputs() const { return window_.inputs(); }
  [[nodiscard]] const Scaling& scaling() const { return scaling_; }
  [[nodiscard]] const ArWindow& window() const { return window_; }
  [[nodiscard]] const Ensemble& ensemble() const { return ensemble_; }
  [[nodiscard]] const DirectForecast* direct() const { return direct_ ? &*direct_ : nullptr; }
  [[nodiscard]] const HorizonErrors& errors(Index /*output*/) const override { return errors_; }
  [[nodiscard]] const Bounds& bounds() const { return bounds_; }
  [[nodiscard]] const OutlierGate& gate() const { return gate_; }

  /// A fading sum of how much smaller the last value's errors have been than the ensemble's, since
  /// the series moved. The predictor is adrift while this is positive.
  [[nodiscard]] double lead() const { return lead_; }

  /// Whether the latest y was missing, or this recording has had none.
  [[nodiscard]] bool in_gap() const { return gap_ != 0; }

  [[nodiscard]] double typical_error(Index output, Index step) const override;

  /// Where a forecast of many steps may go, in standardised units.
  [[nodiscard]] RangeLimit range_limit() const;

  void restart() override;

  /// Throws unless `step` can take these values. `y` is (1 × times), and `u` is (inputs × times).
  void check(const ConstMatrix& y, const ConstMatrix& u) const;
  void check_inputs(const ConstMatrix& u) const;

  void step(const ConstVector& sample, Prediction* made) override;

  /// A cheap substitute for `step`, in O(d²) for d lags, while another model predicts this series.
  /// The window and the seasons move on. If `y` is NaN, they take `stand_in`, or the ensemble's
  /// prediction if that is NaN too. With `learn`, the linear filter and the bounds learn from `y`.
  /// Returns the linear filter's prediction.
  double follow(double y, const ConstVector& u, double stand_in, bool learn);

  /// Restarts, and steps through a recording. Returns the mean of each prediction.
  Vector train_on(const ConstMatrix& recording);

  std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past) override;

  /// Runs the recursive forecast alone, without the direct one.
  Matrix simulate(const ConstMatrix& samples, Index given) override;

  /// Trains a copy on `samples`, and keeps only its HorizonErrors. This gives intervals to a model
  /// from a file that has none.
  void backtest_on(const ConstMatrix& samples);

  void save(const Writer& out) override;

 private:
  /// The predictions of one sample, standardised.
  struct OneStep {
    Ensemble::Estimate recursive;
    double direct;           // NaN if there is none
    double mean, deviation;  // of the two combined
    bool reliable;           // whether the row is fit to learn from
  };

  /// What the outlier gate makes of a sample at first sight.
  struct Gated {
    double kept;    // what the window gets: the sample if it is believed, and else its prediction
    bool believed;  // the sample is not missing, and is not taken for a glitch
    bool familiar;  // `kept` is of a size that the series is known to take

    /// Whether the sample may be scored and learned in full.
    [[nodiscard]] bool trusted() const { return believed && familiar; }
  };

  // The parts of `step`, in their order. A `value` is a standardised y, or NaN if it is missing.

  /// Standardises `u` into `inputs_`, and gives it to the window.
  void set_inputs(const ConstVector& u);

  /// Predicts from a window that has its inputs, and leaves the row in `row_`.
  OneStep predict(const ArWindow& window);

  /// Counts `y`, in its own units, in the gap and the bounds, and returns its value. That is NaN
  /// also if `y` is only the `prediction`, fed back by the caller.
  double observe(double y, const OneStep& prediction);

  /// Gives the verdict on the held sample by the `next` value, and passes it to the other stages.
  void judge_suspect(double next);

  void learn_sample(const OneStep& prediction, double value);

  // The parts of `learn_sample`, in their order.

  Gated pass_gate(const OneStep& prediction, double value);
  void update_lead(const OneStep& prediction, double value);
  void train_ensemble(const OneStep& prediction, const Gated& sample);
  void train_direct(const OneStep& prediction, const Gated& sample);

  // Forecasts of many steps.

  /// A copy that has been given `past` as a new recording, and has learned nothing from it.
  [[nodiscard]] ArPredictor after(const ConstMatrix& past) const;

  /// Forecasts a step for each column of `future` inputs. No step depends on how many follow it.
  Outlook outlook(const ConstMatrix& future);

  /// Sets up a free run that continues the series from its latest sample.
  void prepare(FreeRun& run) const;

  /// The direct forecast `step` samples ahead, with the inputs of `window`, or NaN if there is
  /// none.
  double direct_forecast(Index step, const ArWindow& window);

  /// Standardised values in the series' own units, and within its bounds.
  [[nodiscard]] Vector restored(Vector path) const;

  [[nodiscard]] bool adrift() const { return lead_ > 0; }

  /// The root mean square of recent one-step errors, standardised.
  [[nodiscard]] double first_spread() const {
    return ensemble_.blend().typical_error() * errors_.first_gain();
  }

  /// The deviation of a one-step prediction, given the ensemble's deviation for it.
  [[nodiscard]] double first_deviation(double recursive) const;

  Scaling scaling_;
  ArWindow window_;
  OutlierGate gate_;
  Ensemble ensemble_;
  std::optional<DirectForecast> direct_;
  HorizonErrors errors_;
  RollingBacktest backtest_{errors_.steps()};
  Bounds bounds_;
  Count gap_ = 1;  // consecutive missing samples; the start of a recording counts as one
  double lead_ = 0;

  // Scratch space, kept so that a step does not allocate.
  Vector row_ = Vector::Zero(window_.size() + 1);
  Vector inputs_;
  FreeRun run_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
