// A NARX model on a stream: it predicts several series at once, and goes on learning.
#pragma once

#include "../guard.hpp"
#include "../limits.hpp"
#include "innovations.hpp"
#include "model.hpp"
#include "noise_model.hpp"
#include "recursive_pem.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// A NARX model with the stages that run it online. `step` runs them in this order:
///
///  1. A Guard standardises each input. One that it does not believe counts as missing.
///  2. NarxWindow takes the inputs, and gives the row of lagged values.
///  3. NarxModel maps the row to the outputs ŷ, which RangeLimit keeps near the values seen.
///  4. NoiseModel adds its forecast of the residual y − ŷ, and RangeLimit holds the sum too.
///     Scaled back, this is the prediction. The measured y has had no part in it.
///  5. RecursivePem computes the gradient of ŷ in the weights, once the window is full.
///  6. A Guard inspects each output (`admit`), and Innovations counts the errors.
///  7. If the sample is sound, NoiseModel learns from it, and then RecursivePem moves the weights.
///  8. The row of residuals and the window take y, or the prediction where y is missing.
///     After a break, or if ŷ is far off, they start again from the measured values.
///
/// A sample is its outputs and then its inputs, in their own units; NaN marks a missing value.
/// The cost of a step is mostly that of RecursivePem, and in the steady state it does not allocate.
class OnlineNarx {
 public:
  /// `residuals` are the model's errors on its training set, a column per time. They are
  /// standardised.
  OnlineNarx(Guards guards, const NarxLags& lags, NarxModel model, RecursivePem pem,
             const Matrix& residuals);

  explicit OnlineNarx(const Reader& in);

  [[nodiscard]] const NarxLags& lags() const { return live_.window.lags(); }
  [[nodiscard]] Index outputs() const { return lags().outputs; }
  [[nodiscard]] const Guards& guards() const { return live_.guards; }
  [[nodiscard]] const NarxWindow& state() const { return live_.window; }
  [[nodiscard]] const Vector& residuals() const { return live_.residuals; }
  [[nodiscard]] const NarxModel& model() const { return model_; }
  [[nodiscard]] const RecursivePem& pem() const { return pem_; }
  [[nodiscard]] const NoiseModel& noise_model() const { return noise_model_; }
  [[nodiscard]] const Innovations& innovations() const { return innovations_; }
  [[nodiscard]] double widening() const { return widening_; }
  [[nodiscard]] double margin() const { return RangeLimit::margin_for(lags().inputs); }

  /// The root mean square of an output's recent one-step errors.
  [[nodiscard]] double typical_error(Index output) const {
    return guards()[output].unit() * innovations_.typical_error(output);
  }

  /// Takes the noise model and the running sizes of the errors from an `earlier` copy.
  void take_error_levels(const OnlineNarx& earlier) {
    noise_model_ = earlier.noise_model_;
    innovations_.take_sizes(earlier.innovations_);
  }

  /// Starts a new recording, and keeps what has been learned.
  void restart();

  /// Returns the predicted outputs, and learns from the sample. Without `learn_weights`, the NARX
  /// model stays as it is, while the guards and the noise model still adapt.
  const Vector& step(const ConstVector& sample, bool learn_weights = true);

  /// From here on, neither the NARX model nor the model of its noise learns.
  void freeze() { frozen_ = true; }
  [[nodiscard]] bool frozen() const { return frozen_; }

  /// See Guard::keep_unit.
  void keep_units() {
    for (Index i = 0; i < outputs(); ++i) live_.guards[i].keep_unit();
  }

  /// Forecasts a step for each of the samples `future`, with a row for each output. An output that
  /// is not NaN in `future` is taken as known once its step has been forecast. With a `past`, the
  /// forecast follows that and not the stream.
  Matrix forecast(const ConstMatrix& future, const Matrix* past = nullptr);

  /// A free run on a recording whose first `given` samples have their outputs. The result covers
  /// the rest. In a model with inputs, an output that reaches its range limit is NaN throughout.
  Matrix simulate(const ConstMatrix& samples, Index given);

  void save(const Writer& out) const;

 private:
  /// The state that moves with time. A forecast runs on a copy of it.
  struct Trajectory {
    NarxWindow window;
    Vector residuals;  // the noise model's row
    Guards guards;
  };

  OnlineNarx(const Reader& in, const NarxWindow& window);

  /// Starts a recording, before which the system has rested at `sample`.
  void restart(Trajectory& trajectory, const ConstVector& sample);

  /// Writes the standardised sample to `sample_`, without inspecting it.
  void standardize(const Trajectory& trajectory, const ConstVector& sample);

  /// Writes an output's value to `sample_`, or NaN if it is missing or not believed. A lone
  /// surprise is taken for a glitch. Returns true for one that follows a gap or a glitch, which is
  /// believed: it is a *break*, as where a new recording begins.
  bool admit(Index output, double y, bool row_is_sound);

  /// Stages 2 to 4: from the inputs in `sample_` to `model_outputs_` and `predictions_`. Returns
  /// the phase that was taken out of the row.
  Phase predict(Trajectory& trajectory, Index steps_ahead);

  /// Stage 8, for the outputs in `sample_`. Returns false if the trajectory had to start again.
  bool advance(Trajectory& trajectory, bool broken = false);

  /// Steps through `samples` without learning, and returns the predictions. For the first
  /// `anchored` of them, the measured outputs replace the model's, so that a free run starts on the
  /// data.
  Matrix run_forward(Trajectory& trajectory, const ConstMatrix& samples, Index anchored);

  NarxModel model_;
  RecursivePem pem_;
  NoiseModel noise_model_;
  Innovations innovations_;
  double widening_;  // of the range limit for each step ahead, which leaves room for a trend
  Trajectory live_;
  bool frozen_ = false;

  // Scratch. All but `restored_` are standardised.
  Vector sample_, row_, model_outputs_, predictions_, restored_, errors_;
  NarxModel::Evaluation evaluation_;
};

}  // namespace speedkaf::detail
