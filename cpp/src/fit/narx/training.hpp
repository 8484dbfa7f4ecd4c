// Trains a law's weights and projection on its own run, by Levenberg–Marquardt.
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
#include "regression.hpp"

namespace speedkaf::detail {

/// Runs a law along a stretch, with the reliance of the state's taps, from the time `start` on.
/// Calls visit(t, row, work, error) at each step; the error is turned as the row is, and the work's
/// outputs are turned back.
template <class Visit>
void run_along(const NarxModel& model, const Matrix& values, Index start, Index end,
               NarxWindow& state, const Visit& visit) {
  constexpr double kWall = 30;  // in standard deviations, where a run that diverges is held
  const NarxLags& lags = state.lags();
  Vector row(lags.size());
  Vector error(lags.outputs);
  NarxModel::Work work;
  for (Index t = start - lags.memory(); t < std::min(start, end); ++t) state.push(values.col(t));
  for (Index t = start; t < end; ++t) {
    if (t % 1024 == 0) poll_interrupt();
    state.set_inputs(values.col(t).tail(lags.inputs));
    const Phase phase = state.fill(row);
    model.evaluate(row, work);
    Vector& own = work.outputs;
    for (double& value : own) value = std::clamp(value, -kWall, kWall);
    turn(own, phase);
    for (Index j = 0; j < lags.outputs; ++j) error[j] = values(j, t) - own[j];
    turn(error, std::conj(phase));
    state.push(&values(0, t), own.data());
    visit(t, row, work, error);
  }
}

/// Minimises Σⱼ n·log(mean square error of output j) + Σ precision·θ², where n counts independent
/// errors. The precisions follow the evidence.
class NarxTraining {
 public:
  NarxTraining(const TrainingSet& data, Segments segments, NarxLags lags, NarxFit fitted,
               bool moves_projection);

  [[nodiscard]] const NarxFit& fitted() const { return fitted_; }

  /// Returns how many iterations it took.
  Index descend(Index most);

  /// What goes on from here, online. Needs the projection held still.
  [[nodiscard]] Matrix covariance() const {
    return Ridge(normal_equations().hessian, precisions()).inverse();
  }

  /// Of each output: its errors' variance, times the number of them that count as one.
  [[nodiscard]] Vector noises() const { return correlation_time() * fitted_.errors; }

  /// y − ŷ, a column per time.
  [[nodiscard]] Matrix residuals() const { return errors_of(fitted_.model, false); }

  struct Normal {
    Matrix hessian;   ///< ΣJJᵀ/noise
    Vector gradient;  ///< ΣJe/noise
  };

  /// The parameters are the weights and then the projection, each column by column.
  [[nodiscard]] Normal normal_equations() const;

 private:
  static constexpr Index kBlock = 128;
  static constexpr double kLeastGain = 1e-3;  // in the log of the mean square error

  /// What some consecutive rows gave.
  struct Block {
    Matrix rows, kernels, slopes, feedback;
    Vector errors;
    Matrix jacobian;
  };

  [[nodiscard]] const NarxParameters& parameters() const { return fitted_.model.parameters(); }

  [[nodiscard]] Matrix errors_of(const NarxModel& model, bool turned = true) const;

  /// (1 + ρ)/(1 − ρ), as for an AR(1) process.
  [[nodiscard]] double correlation_time() const;

  void add_block(Block& block, Index count, const Vector& gains, Sensitivity& sensitivity,
                 Normal& sums) const;

  /// One of three values for each parameter: for linear weights, the kernel's, and the projection.
  [[nodiscard]] Vector by_kind(double linear, double kernel, double projection) const;

  /// From the values for one column of the weights, and the one for the projection.
  [[nodiscard]] Vector repeated(const Vector& column, double projection) const;

  [[nodiscard]] Vector precisions() const;

  /// Each precision moves by no more than a factor of 3.
  void follow_evidence(const Matrix& hessian, const Vector& theta);

  [[nodiscard]] NarxModel model_at(const Vector& theta) const;

  /// Returns whether another is worth taking.
  bool iterate();

  const TrainingSet* data_;
  Segments segments_;
  NarxLags lags_;
  NarxFit fitted_;
  Index moving_;  // entries of the projection
  Matrix errors_;

  double damping_ = 1e-5;
};

}  // namespace speedkaf::detail
