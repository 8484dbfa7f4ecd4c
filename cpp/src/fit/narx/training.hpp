// Trains a NARX model's weights and projection on its own run, by Levenberg–Marquardt.
#pragma once

#include <algorithm>
#include <complex>

#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/sensitivity.hpp"
#include "../../forecast/narx/window.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"
#include "../segments.hpp"
#include "../training_set.hpp"
#include "examples.hpp"
#include "regression.hpp"

namespace speedkaf::detail {

/// The outputs of a run are held within this many standard deviations, far beyond any data, so that
/// the errors of one that diverges stay finite.
inline constexpr double kDivergedRunLimit = 30;

/// Runs a model over the times from `start` to before `end` of `values`, with the feedback weight
/// of the window's lags. The window is first filled with the measured values before `start`.
///
/// It calls visit(t, row, evaluation, error) at each time. For complex rows, the error is turned as
/// the row is, and the evaluation's outputs are turned back.
template <class Visit>
void run_along(const NarxModel& model, const Matrix& values, Index start, Index end,
               NarxWindow& window, const Visit& visit) {
  const NarxLags& lags = window.lags();
  Vector row(lags.size());
  Vector error(lags.outputs);
  NarxModel::Evaluation at;
  for (Index t = start - lags.memory(); t < std::min(start, end); ++t) window.push(values.col(t));
  for (Index t = start; t < end; ++t) {
    if (t % kNarxRowsPerPoll == 0) poll_interrupt();
    window.set_inputs(values.col(t).tail(lags.inputs));
    const Phase phase = window.fill(row);
    model.evaluate(row, at);
    Vector& outputs = at.outputs;
    for (double& value : outputs) value = std::clamp(value, -kDivergedRunLimit, kDivergedRunLimit);
    turn(outputs, phase);
    for (Index j = 0; j < lags.outputs; ++j) error[j] = values(j, t) - outputs[j];
    turn(error, std::conj(phase));
    window.push(&values(0, t), outputs.data());
    visit(t, row, at, error);
  }
}

/// The prediction-error method, by Levenberg–Marquardt (Marquardt, 1963). Over the weights, and the
/// projection if that moves, it minimises
///
///     n · Σⱼ log(mean squared error of output j) + Σᵢ precisionᵢ · θᵢ²
///
/// where n counts the independent errors of an output. The errors are those of `run_along`, and
/// their Jacobian J comes from Sensitivity. Each iteration first moves the precisions by the
/// evidence, and then steps by
///
///     Δθ = (H + diag(precisions + damping))⁻¹ (g − precisions ∘ θ)
///
/// with H and g from `normal_equations`. It costs O(rows · outputs · parameters² + parameters³).
/// If it `whitens`, the errors and J are replaced by their changes from one time to the next.
class NarxTraining {
 public:
  NarxTraining(const TrainingSet& data, Segments segments, NarxLags lags, NarxFit fitted,
               bool moves_projection, bool whitens = false);

  [[nodiscard]] const NarxFit& fitted() const { return fitted_; }

  /// Iterates until the gain is small, or `most` times. Returns how many iterations it took.
  Index train(Index most);

  /// The posterior covariance (H + diag(precisions))⁻¹ of the parameters. RecursivePem starts from
  /// it, and needs it without the projection.
  [[nodiscard]] Matrix covariance() const {
    return Ridge(normal_equations().hessian, precisions()).inverse();
  }

  /// The effective noise variance of each output: its mean squared error times the correlation
  /// time, since correlated errors carry less information.
  [[nodiscard]] Vector noises() const { return correlation_time() * fitted_.errors; }

  /// y − ŷ, a column per time.
  [[nodiscard]] Matrix residuals() const { return errors_of(fitted_.model, false); }

  struct NormalEquations {
    Matrix hessian;   ///< H = ΣJJᵀ/noise
    Vector gradient;  ///< g = ΣJe/noise
  };

  /// The parameters are the weights and then the projection, each column by column.
  [[nodiscard]] NormalEquations normal_equations() const;

 private:
  /// The evaluations of some consecutive rows, gathered so that H grows by one matrix product.
  struct Block {
    Matrix rows, kernels, slopes, feedback;
    Vector errors;
    Matrix jacobian;
    // NOLINTBEGIN(readability-redundant-member-init): a braced list may then leave them out
    Matrix last_jacobian{};  // of the row before, for whitening
    Vector last_errors{};
    // NOLINTEND(readability-redundant-member-init)
  };

  [[nodiscard]] const NarxParameters& parameters() const { return fitted_.model.parameters(); }

  /// The errors of a model's run, a column per time. Complex ones are `turned` as their rows, or
  /// not.
  [[nodiscard]] Matrix errors_of(const NarxModel& model, bool turned = true) const;

  /// How many consecutive errors count as one: (1 + ρ)/(1 − ρ), as for an AR(1) process.
  [[nodiscard]] double correlation_time() const;

  /// Adds the first `count` rows of a block to the sums. `gains` is 1/√noise for each output.
  void add_block(Block& block, Index count, const Vector& gains, Sensitivity& sensitivity,
                 NormalEquations& sums) const;

  /// A vector with an entry for each parameter, which is the value given for its kind.
  [[nodiscard]] Vector by_kind(double linear, double kernel, double projection) const;

  /// Likewise, from the entries for one column of the weights, and one value for the projection.
  [[nodiscard]] Vector repeated(const Vector& column, double projection) const;

  [[nodiscard]] Vector precisions() const;

  /// Moves each precision of the prior towards Prior::by_evidence.
  void follow_evidence(const Matrix& hessian, const Vector& theta);

  [[nodiscard]] NarxModel model_at(const Vector& theta) const;

  /// Takes one step, with more damping until the loss falls. Returns whether another is worth
  /// taking.
  bool iterate();

  const TrainingSet* data_;
  Segments segments_;
  NarxLags lags_;
  NarxFit fitted_;
  Index trained_projection_;  // how many entries of the projection move: all or none
  bool whitens_;
  Matrix errors_;

  double damping_;  // relative to the mean curvature of each kind of parameter
};

}  // namespace speedkaf::detail
