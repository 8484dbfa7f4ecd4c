// Some columns of a Forecaster, the dynamics that they share, and which of them it serves.
#pragma once

#include <optional>
#include <vector>

#include "../horizon_errors.hpp"
#include "../horizon_grid.hpp"
#include "../predictor.hpp"
#include "online_narx.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Each column also has a Chain. That stands by while the dynamics does better, and takes over when
/// it does not, as after a change of the plant.
class NarxPredictor final : public Predictor {
 public:
  /// How the dynamics did for one column, on rows that it had not learned.
  struct HeldOutResult {
    HorizonErrors scores{HorizonGrid()};
    double first_error = 1;  ///< standardised, one step ahead
    bool forecasts = false;
    double simulation_share = 0;  ///< beside the Chain's
    double handicap = 0;  ///< it serves while its one-step error is below so many of the Chain's

    [[nodiscard]] bool serves() const { return forecasts || simulation_share > 0; }
  };

  /// `columns` are in order. A `thorough` law has been trained on its free run.
  NarxPredictor(Columns columns, OnlineNarx narx, std::vector<HeldOutResult> results,
                bool thorough);

  NarxPredictor(const Reader& in, Index outputs, Index inputs);

  [[nodiscard]] const Columns& columns() const { return columns_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] OnlineNarx& narx() { return narx_; }
  [[nodiscard]] const HeldOutResult& result(Index k) const { return results_[k]; }
  [[nodiscard]] bool thorough() const { return thorough_; }

  [[nodiscard]] bool useful() const;

  /// Whether it now serves member k, in place of that column's `chain`.
  [[nodiscard]] bool forecasts(Index k, const Predictor& rival) const;
  [[nodiscard]] bool fit_to_forecast(Index k, const Predictor& rival) const {
    return results_[k].forecasts && !failing(k, rival, 1);
  }
  /// On an oversampled record both first steps are all but exact, and say nothing of a free run.
  [[nodiscard]] double simulation_share(Index k, const Predictor& rival) const;
  [[nodiscard]] bool failing(Index k, const Predictor& rival, double lenience) const;

  /// Gives it member k if its forecasts have beaten the chain's by `margin`, in the log of their
  /// error. The `horizon`, or else the first step, counts as much as all steps together.
  void contest(Index k, const Predictor& rival, std::optional<Index> horizon, double margin);

  /// It leaves the linear prediction as it is.
  void step(const ConstVector& sample, Prediction* made) override;

  std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past) override;

  Matrix simulate(const ConstMatrix& samples, Index given) override;

  /// One step ahead it is that of the latest samples. Further ahead it is that of the held rows.
  [[nodiscard]] double typical_error(Index output, Index step) const override;

  [[nodiscard]] const HorizonErrors& errors(Index output) const override {
    return results_[output].scores;
  }

  void restart() override { narx_.restart(); }

  /// Of member k's forecast at a step, after `gap` missing values .
  double deviation(Index k, Index step, Index gap);

  void save(const Writer& out) override;

 private:
  // What it may lose to the chain, in the log of the error, for a gain elsewhere.
  static constexpr double kWorseOverall = 0.1, kWorseAtFirst = 0.3;
  static constexpr double kNegligible = 3e-3;  // an error, in standard deviations
  static constexpr double kAlarm = 4;          // usual errors, at which it hands over at once
  static constexpr double kTolerance = 1.5;    // by which its error may grow against the chain's
  static constexpr double kLostSpread = 1.4142135623730951;  // of two unrelated standardised values

  /// The root mean square error of member k at a step, as it was tested.
  [[nodiscard]] double tested_error(Index k, Index step) const;

  Columns columns_;
  OnlineNarx narx_;
  std::vector<HeldOutResult> results_;
  bool thorough_;

  Vector spreads_;
};

}  // namespace speedkaf::detail
