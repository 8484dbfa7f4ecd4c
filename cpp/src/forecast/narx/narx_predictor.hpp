// The NARX predictor of some columns, and the rules for when its answers are used.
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

/// An OnlineNarx for some columns of a Forecaster, with its results on held-out rows.
///
/// Each column also has an autoregressive predictor, which is the `rival` below. `contest` decides
/// once whether the NARX model is the better forecaster of a column. After that, the rival takes
/// over whenever the NARX model's recent errors are too large beside its own, as after a change of
/// the plant. `k` counts this predictor's own outputs: output k is the column `columns()[k]`.
class NarxPredictor final : public Predictor {
 public:
  /// How the model did for one output on rows that it had not learned, and what follows from that.
  struct HeldOutResult {
    HorizonErrors scores{HorizonGrid()};
    double first_error = 1;       ///< the root mean square one step ahead, standardised
    bool forecasts = false;       ///< whether it won the `contest`
    double simulation_share = 0;  ///< its weight in a simulation; the rival has the rest
    double tolerated_ratio = 0;   ///< of its one-step error to the rival's, beyond which it fails

    [[nodiscard]] bool in_use() const { return forecasts || simulation_share > 0; }
  };

  /// `columns` are in rising order, with a result for each. `fully_searched` says that the model
  /// comes from the full search of `fit`, and not from the quick one beside a stream.
  NarxPredictor(Columns columns, OnlineNarx narx, std::vector<HeldOutResult> results,
                bool fully_searched);

  NarxPredictor(const Reader& in, Index outputs, Index inputs);

  [[nodiscard]] const Columns& columns() const { return columns_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] OnlineNarx& narx() { return narx_; }
  [[nodiscard]] const HeldOutResult& result(Index k) const { return results_[k]; }
  [[nodiscard]] bool fully_searched() const { return fully_searched_; }

  /// Whether it has a part in the forecasts or the simulation of any output.
  [[nodiscard]] bool useful() const;

  /// Whether it should forecast output k of the stream now. It must be `fit_to_forecast`, with no
  /// other output missing from its row and no sudden rise in its last few errors.
  [[nodiscard]] bool forecasts(Index k, const Predictor& rival) const;

  /// Whether it won the contest and is not failing. This leaves out the latest samples, and so
  /// suits a forecast from another past.
  [[nodiscard]] bool fit_to_forecast(Index k, const Predictor& rival) const {
    return results_[k].forecasts && !failing(k, rival, 1);
  }

  /// Its weight in a simulation of output k now. It is 0 while the model is clearly failing.
  [[nodiscard]] double simulation_share(Index k, const Predictor& rival) const;

  /// Whether its recent one-step error is above slack · tolerated_ratio · the rival's. A frozen
  /// model never fails, nor hands over: its errors are what a Detector is there to see.
  [[nodiscard]] bool failing(Index k, const Predictor& rival, double slack) const;

  /// Decides whether it forecasts output k, and sets its `tolerated_ratio`. Let the gain at step h
  /// be g(h) = log(rival's error / own error), and ḡ its mean over the usual steps. It wins if
  ///
  ///     (g(horizon) + ḡ)/2 > margin
  ///
  /// and neither ḡ nor g(1) is far below 0. Without a `horizon`, the first step takes its place.
  void contest(Index k, const Predictor& rival, std::optional<Index> horizon, double margin);

  /// By how much it would meet the tightest of those conditions. It wins if that is positive.
  [[nodiscard]] double lead(Index k, const Predictor& rival, std::optional<Index> horizon,
                            double margin) const;

  /// It does not write the linear part of a Prediction.
  void step(const ConstVector& sample, Prediction* made) override;

  std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past,
                                const Moments& moments) override;

  Matrix simulate(const ConstMatrix& samples, Index given) override;

  /// One step ahead, this comes from recent samples. Further ahead, from the held-out rows.
  [[nodiscard]] double typical_error(Index output, Index step) const override;

  [[nodiscard]] const HorizonErrors& errors(Index output) const override {
    return results_[output].scores;
  }

  void restart() override { narx_.restart(); }

  /// The standardised deviation of output k's forecast, `step` samples after its last known one.
  double deviation(Index k, Index step);

  void save(const Writer& out) override;

 private:
  /// The deviation of a forecast of the stream, in its own units. It allows for a gap.
  double live_deviation(Index k, Index step);

  /// The root mean square error of output k at a step on the held-out rows, in its own units.
  [[nodiscard]] double held_out_error(Index k, Index step) const;

  Columns columns_;
  OnlineNarx narx_;
  std::vector<HeldOutResult> results_;
  bool fully_searched_;

  Vector spreads_;  // scratch
};

}  // namespace speedkaf::detail
