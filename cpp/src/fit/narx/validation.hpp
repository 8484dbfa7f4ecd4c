// Scores a law by what it is wanted for: free runs on rows that it was not fitted to.
#pragma once

#include <functional>
#include <vector>

#include "../../forecast/horizon_grid.hpp"
#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "../ar/pattern_search.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "training.hpp"

namespace speedkaf::detail {

/// The last quarter of a record is held back. Scores are about the log of a mean squared error.
class NarxValidation {
 public:
  /// Runs start `lead` samples into a stretch. With `free_run` they last to its end, as a plant's
  /// simulation does. Without, they are forecasts of up to `reach` steps.
  NarxValidation(const TrainingSet& data, Index lead, bool free_run, Index horizon);

  [[nodiscard]] bool possible() const { return rows(training_) >= 60 && rows(held_) >= 20; }
  [[nodiscard]] Index lead() const { return lead_; }
  [[nodiscard]] const HorizonGrid& steps() const { return steps_; }
  [[nodiscard]] const Segments& training() const { return training_; }

  /// Each begins with its lead.
  [[nodiscard]] const Segments& held() const { return held_; }

  /// The mean squared error of each output in free runs, given errors_of(runs), which has it for
  /// some runs.
  [[nodiscard]] Vector simulation_errors(
      const std::function<Vector(const Segments&)>& errors_of) const {
    return (0.7 * errors_of(held_)) + (0.3 * errors_of(others_));
  }

  /// `roughness` gets (1 − ρ)/2 of the errors on the held rows: about the share that are
  /// independent.
  [[nodiscard]] Vector simulation_errors(const NarxLags& lags, const NarxModel& model,
                                         double* roughness = nullptr) const;

  /// About how many predictions `judge` makes.
  [[nodiscard]] Index steps_per_verdict() const;

  struct Verdict {
    double error;  ///< the log of the mean squared error
    double score;  ///< that, with what it is charged for its size and for diverging
  };

  /// Among many candidates, a large one wins by chance more often than a small one, and the more so
  /// the fewer independent errors there are.
  [[nodiscard]] Verdict judge(const NarxLags& lags, const NarxModel& model) const;

 private:
  static constexpr Index kMostRows = 8000, kOtherRows = 3500, kOrigins = 48;
  // A law that runs this far off, in standard deviations, on inputs so much larger has diverged.
  static constexpr double kStress = 1.3, kDiverged = 5, kForDiverging = 2;
  static constexpr double kLost = 3;  // in standard deviations; a forecast further off is no worse
  static constexpr double kNoise = 1e-3;  // in standard deviations, from peak to peak
  static constexpr double kOfNoisy = 0.3, kOfPulses = 0.3;  // their say in a score

  /// They last about as long as it takes an input to change.
  void add_pulses(Index first, Index length);

  [[nodiscard]] Index rows(const Segments& segments) const;

  /// Calls visit(step, error) along a free run. The measured outputs after `start` are not used.
  template <class Visit>
  static void run_freely(const NarxModel& model, const Matrix& values, Index start, Index end,
                         NarxWindow& state, const Visit& visit) {
    run_along(model, values, start, end, state,
              [&](Index t, const Vector&, NarxModel::Work&, const Vector& error) {
                visit(t - start + 1, error);
              });
  }

  static NarxWindow free_state(NarxLags lags);

  /// The mean square of each output's errors.
  Vector run_errors(const NarxLags& lags, const NarxModel& model, const Matrix& values,
                    const Segments& runs, double* roughness) const;

  /// The mean square of what opposite pulses both do to a run. Smooth inputs say nothing of how the
  /// plant takes a sudden one, and a law may have made that up.  What the plant really does is
  /// charged to all laws alike.
  [[nodiscard]] double rectified(const NarxLags& lags, const NarxModel& model) const;

  /// The two parts of a turned error are not those of a plain one, but their sum is the same.
  static Vector per_signal(Vector squares, const NarxLags& lags);

  /// The first step is judged at every row, and has a quarter of the say. The others are judged by
  /// absolute errors, since those of chaos span decades, and each by the time that it stands for.
  [[nodiscard]] double forecast_error(const NarxLags& lags, const NarxModel& model,
                                      const Matrix& values) const;

  const TrainingSet* data_;
  Index lead_;
  bool free_run_;
  HorizonGrid steps_;
  Segments training_, held_, others_, stressed_runs_;
  Matrix stressed_;
  std::vector<Matrix> pulsed_;  // with pulses on the inputs, and with the opposite ones
};

}  // namespace speedkaf::detail
