// Many steps ahead, with each prediction fed back. All values are standardised.
#pragma once

#include <utility>

#include "speedkaf/forecast/ensemble.hpp"
#include "speedkaf/forecast/lag_window.hpp"
#include "speedkaf/support/random.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// One value per column of `inputs`. What is fed back at step t has noise(t) added.
template <class Noise>
Vector free_run(Ensemble& ensemble, LagWindow window, const ConstMatrix& inputs,
                const Noise& noise) {
  const FlushSubnormals flush;
  Vector row(window.size() + 1);
  Vector path(inputs.cols());
  for (Index t = 0; t < inputs.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    window.set_inputs(inputs.col(t));
    window.fill(row);
    // The first step takes the route that learning would, so that the two agree exactly.
    path[t] = t == 0 ? ensemble.estimate(row, window.past(1)).mean
                     : ensemble.quick_mean(row, window.past(1));
    window.push(path[t] + noise(t), true);
  }
  return path;
}

inline Vector free_run(Ensemble& ensemble, LagWindow window, const ConstMatrix& inputs) {
  return free_run(ensemble, std::move(window), inputs, [](Index /*t*/) { return 0.0; });
}

/// The standard deviations of `free_run`, from runs that feed back noise of the one-step size.
inline Vector free_run_deviations(Ensemble& ensemble, const LagWindow& window,
                                  const ConstMatrix& inputs) {
  constexpr Index kRuns = 256;
  const FlushSubnormals flush;
  const Vector means = free_run(ensemble, window, inputs);
  LagWindow first = window;
  Vector row(window.size() + 1);
  first.set_inputs(inputs.col(0));
  first.fill(row);
  const double next_deviation = ensemble.estimate(row, first.past(1)).deviation;
  const double typical = ensemble.blend().typical_error();
  Vector squares = Vector::Zero(inputs.cols());
  FixedRandom random(0);
  const auto noise = [&](Index t) { return (t == 0 ? next_deviation : typical) * random.normal(); };
  for (Index run = 0; run < kRuns; ++run)
    squares += (free_run(ensemble, window, inputs, noise) - means).cwiseAbs2();
  Vector variances = (squares / kRuns).array() + (typical * typical);
  variances[0] = next_deviation * next_deviation;
  return variances.cwiseSqrt();
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
