// Predicts a raw series in its own units, by passing each sample along the chain of stages.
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

/// The stages of a Chain beside its ensemble.
struct ArSettings {
  std::optional<DirectSettings> direct;
  Index horizon = HorizonGrid::kUsualHorizon;  ///< forecasts are learned and judged up to this step
  Bounds bounds;
  OutlierGateSettings gate;
};

/// The model of one series, with all of its settings chosen. A sample is (y, u₁, u₂, …); NaN
/// marks a missing value. Its owner calls `check` on whatever it is given.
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
  [[nodiscard]] double lead() const { return lead_; }
  [[nodiscard]] bool in_gap() const { return gap_ != 0; }

  [[nodiscard]] double typical_error(Index output, Index step) const override;

  /// Where its forecasts may go.
  [[nodiscard]] RangeLimit range_limit() const;

  void restart() override;

  /// Throws unless it can take these values, a column per time.
  void check(const ConstMatrix& y, const ConstMatrix& u) const;

  void check_inputs(const ConstMatrix& u) const;

  void step(const ConstVector& sample, Prediction* made) override;

  /// Stands by for a sample that another model has predicted, in O(d²): the window and the seasons
  /// move on, and only the linear filter learns, if anything does. Returns what that predicted.
  double follow(double y, const ConstVector& u, double stand_in, bool learn);

  /// `step` over a recording of its own. Returns the mean of each prediction.
  Vector train_on(const ConstMatrix& recording);

  std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past) override;

  /// It runs the recursive forecast alone.
  Matrix simulate(const ConstMatrix& samples, Index given) override;

  /// Scores its forecasts on `samples`, which it has already learned, and learns nothing else.
  void backtest_on(const ConstMatrix& samples);

  void save(const Writer& out) override;

 private:
  /// One step ahead, standardised.
  struct Guess {
    Ensemble::Estimate recursive;
    double direct, mean, deviation;
    bool reliable;  // whether its row is fit to learn from
  };

  static constexpr double kLeadMemory = 0.8;
  static constexpr double kFewSamples = 10;  // with so many, an interval is widened by √2

  /// A copy that has just been given `past`, as a recording of its own, and has learned nothing of
  /// it.
  [[nodiscard]] ArPredictor after(const ConstMatrix& past) const;

  /// The next values, one per column of future inputs. No step depends on how many follow it.
  Outlook outlook(const ConstMatrix& future);

  /// Whether the series has moved far from all that was learned, so that the last value predicts.
  [[nodiscard]] bool adrift() const { return lead_ > 0; }

  [[nodiscard]] Vector restored(Vector path) const;

  [[nodiscard]] double first_spread() const {
    return ensemble_.blend().typical_error() * errors_.first_gain();
  }

  /// The recursive forecast knows how new a row is, but misjudges that while samples are few.
  [[nodiscard]] double first_deviation(double recursive) const;

  void prepare(FreeRun& run) const;

  /// NaN if there is none.
  double direct_forecast(Index step, const ArWindow& window);

  /// Fills `row_` from a window that has its inputs.
  Guess predict(const ArWindow& window);

  /// Gives the verdict on the sample before `value`, learns from it, and predicts anew.
  Guess settle(double value);

  /// Passes `value`, or the prediction if it is NaN, to every stage.
  void take(const Guess& guess, double value);

  Scaling scaling_;
  ArWindow window_;
  OutlierGate gate_;
  Ensemble ensemble_;
  std::optional<DirectForecast> direct_;
  HorizonErrors errors_;
  RollingBacktest backtest_{errors_.steps()};
  Bounds bounds_;
  Count gap_ = 1;    // missing samples in a row
  double lead_ = 0;  // by how much the last value has lately been the better prediction

  Vector row_ = Vector::Zero(window_.size() + 1);
  Vector inputs_;
  FreeRun run_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
