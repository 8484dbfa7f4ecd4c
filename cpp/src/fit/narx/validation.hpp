// Scores a NARX model by what it is wanted for: free runs on rows that it was not fitted to.
#pragma once

#include <functional>
#include <vector>

#include "../../forecast/horizon_grid.hpp"
#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "training.hpp"

namespace speedkaf::detail {

/// Hold-out validation on the last quarter of a training set. Lower scores are better:
///
///     score = log(mean squared error) + size penalty + instability penalty
///
/// A plant is judged by free runs. Its instability shows on larger inputs, and on sudden pulses.
/// Any other series is judged by forecasts from many origins, and its instability shows when a
/// little noise is added. The training set must outlive this.
class NarxValidation {
 public:
  /// The first `burn_in` samples of a segment only fill the window, so that models with different
  /// lags are scored on the same rows. With `free_run`, which needs inputs, a run lasts to the end
  /// of its segment. Without, runs are forecasts of up to `horizon` steps. If it `whitens`, a
  /// free run is judged by the changes of its errors; see `drifts_under_control`.
  NarxValidation(const TrainingSet& data, Index burn_in, bool free_run, Index horizon,
                 bool whitens = false);

  /// Whether there are enough rows on both sides of the split.
  [[nodiscard]] bool possible() const;

  [[nodiscard]] bool whitens() const { return whitens_; }
  [[nodiscard]] Index burn_in() const { return burn_in_; }
  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }
  [[nodiscard]] const Segments& training() const { return training_; }

  /// Each of these begins with its burn-in, which may overlap the training rows.
  [[nodiscard]] const Segments& held_out() const { return held_out_; }

  /// Each output's mean squared error in free runs: a weighted mean over the held-out rows, and
  /// over runs that start all through the data. errors_of(runs) must give it for some runs.
  [[nodiscard]] Vector simulation_errors(
      const std::function<Vector(const Segments&)>& errors_of) const;

  /// The same for a NARX model. `independent_share` gets (1 − ρ)/2, where ρ is the correlation of
  /// neighbouring errors on the held-out rows. That is about the share of them that are
  /// independent, unless they oscillate. It then goes by how often they cross zero.
  [[nodiscard]] Vector simulation_errors(const NarxLags& lags, const NarxModel& model,
                                         double* independent_share = nullptr) const;

  /// About how many predictions `judge` makes.
  [[nodiscard]] Index steps_per_verdict() const;

  struct Verdict {
    double error;            ///< the log of the mean squared error
    double score;            ///< that, plus the penalties
    double independent = 0;  ///< how many independent errors it rests on
  };

  /// The error and the score are infinite if the model's errors are not finite. A free run counts
  /// as at least `least_independent` errors.
  [[nodiscard]] Verdict judge(const NarxLags& lags, const NarxModel& model,
                              double least_independent = 0) const;

 private:
  /// Makes `pulsed_`, with pulses of `length` samples on each input in turn, after the time
  /// `first`.
  void add_pulses(Index first, Index length);

  /// How many rows are scored: all but the burn-in of each segment.
  [[nodiscard]] Index rows(const Segments& segments) const;

  /// Calls visit(step, error) at each step of `run_along`, counting from 1.
  template <class Visit>
  static void run_freely(const NarxModel& model, const Matrix& values, Index start, Index end,
                         NarxWindow& window, const Visit& visit) {
    run_along(model, values, start, end, window,
              [&](Index t, const Vector&, NarxModel::Evaluation&, const Vector& error) {
                visit(t - start + 1, error);
              });
  }

  /// A window that feeds back only the model's own outputs.
  static NarxWindow free_window(NarxLags lags);

  /// Each output's mean squared error in free runs over `values`.
  Vector run_errors(const NarxLags& lags, const NarxModel& model, const Matrix& values,
                    const Segments& runs, double* independent_share) const;

  /// The mean square of (ŷ₊ + ŷ₋)/2 − ŷ, for runs with the pulses, with the opposite ones and with
  /// none. It is 0 for a linear model. Smooth inputs say nothing of how the plant takes a sudden
  /// one, so a model may have made this response up. The true part of it costs all models alike.
  [[nodiscard]] double even_pulse_response(const NarxLags& lags, const NarxModel& model) const;

  /// Gives both parts of a turned error their mean. Turning moves error between the parts but keeps
  /// their sum, so only that compares with an unturned model's.
  static Vector per_signal(Vector squares, const NarxLags& lags);

  /// A weighted mean of log squared errors over the steps ahead. The first step is scored at every
  /// row. Forecasts are scored by their mean absolute error, since the errors of chaos span
  /// decades. The steps of the grid are spaced in proportion to their size, so each is weighted by
  /// its size.
  [[nodiscard]] double forecast_error(const NarxLags& lags, const NarxModel& model,
                                      const Matrix& values) const;

  const TrainingSet* data_;
  Index burn_in_;
  bool free_run_, whitens_;
  HorizonGrid steps_;
  Segments training_, held_out_;
  Segments spread_runs_;        // free runs that start all through the data
  Segments stressed_runs_;      // the first held-out rows, on which instability is tested
  Matrix stressed_;             // the values with larger inputs, or else with noise
  std::vector<Matrix> pulsed_;  // with pulses on the inputs, and with the opposite ones
};

}  // namespace speedkaf::detail
