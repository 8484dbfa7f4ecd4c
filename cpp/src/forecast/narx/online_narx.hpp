// A learned dynamical system that predicts several series at once, and goes on learning.
#pragma once

#include "../limits.hpp"
#include "../scaling.hpp"
#include "innovation_gate.hpp"
#include "model.hpp"
#include "noise_model.hpp"
#include "recursive_pem.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// sample → scale → joint state → projection → eigenfunctions → law → disturbance → intervals.
/// A sample is its outputs and then its inputs, in their own units; NaN marks a missing value.
class OnlineNarx {
 public:
  /// `residuals` are the law's errors on its record, a column per time, and `range` has the least
  /// and greatest outputs. Both are standardised.
  OnlineNarx(Scaling scaling, const NarxLags& lags, NarxModel model, RecursivePem pem,
             const Matrix& residuals, Matrix range);

  explicit OnlineNarx(const Reader& in);

  [[nodiscard]] const NarxLags& lags() const { return live_.state.lags(); }
  [[nodiscard]] Index outputs() const { return lags().outputs; }
  [[nodiscard]] const Scaling& scaling() const { return scaling_; }
  [[nodiscard]] const NarxWindow& state() const { return live_.state; }
  [[nodiscard]] const Vector& residuals() const { return live_.residuals; }
  [[nodiscard]] const NarxModel& model() const { return model_; }
  [[nodiscard]] const RecursivePem& pem() const { return pem_; }
  [[nodiscard]] const NoiseModel& noise_model() const { return noise_model_; }
  [[nodiscard]] const InnovationGate& gate() const { return gate_; }
  [[nodiscard]] const Matrix& range() const { return live_.range; }
  [[nodiscard]] double widening() const { return widening_; }
  [[nodiscard]] double margin() const { return RangeLimit::margin_for(lags().inputs); }

  /// The root mean square of an output's recent one-step errors.
  [[nodiscard]] double typical_error(Index output) const {
    return scaling_.scales()[output] * gate_.typical_error(output);
  }

  /// Starts a new recording, and keeps what has been learned.
  void restart();

  /// Predicts the outputs from the inputs and the past, then learns from them. With `refine` off,
  /// the law stays as it is.
  const Vector& step(const ConstVector& sample, bool refine = true);

  /// A row for each output, and a column for each of `future`, which are samples. An output that
  /// is not NaN there is taken as known once its step has been forecast. With a `past`, the
  /// forecast follows that and not the stream.
  Matrix forecast(const ConstMatrix& future, const Matrix* past = nullptr);

  /// A free run of the law on a recording whose first `given` samples have their outputs. An
  /// output is NaN throughout if inputs have made it run away.
  Matrix simulate(const ConstMatrix& samples, Index given);

  void save(const Writer& out) const;

 private:
  // In standard deviations: how far a run may be from the data, and an input from its mean.
  static constexpr double kLost = 10, kAbsurd = 30;

  /// All that a forecast changes.
  struct Run {
    NarxWindow state;
    Vector residuals;
    Matrix range;  // of each output so far, standardised
  };

  OnlineNarx(const Reader& in, const NarxWindow& state);

  static void restart(Run& run, const ConstVector& sample);

  void standardize(const ConstVector& sample);

  void restore(VectorRef y) const;

  /// From the inputs in `sample_`, to the law's outputs in `own_` and the predictions in `means_`.
  Phase predict(Run& run, Index steps_ahead);

  /// Takes the outputs in `sample_`, or the predictions where it has none. False if the run was
  /// lost or is `broken` off, and so starts again from the measured values.
  bool accept(Run& run, bool broken = false);

  /// Steps without learning. The first `trusted` samples are taken as the law's own.
  Matrix roll(Run& run, const ConstMatrix& samples, Index trusted);

  Scaling scaling_;
  NarxModel model_;
  RecursivePem pem_;
  NoiseModel noise_model_;
  InnovationGate gate_;
  double widening_;  // of the corridor for each step, as a Chain has it for a trend
  Run live_;

  Vector sample_, row_, own_, means_, made_, errors_;
  NarxModel::Work work_;
};

}  // namespace speedkaf::detail
