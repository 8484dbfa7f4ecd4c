// The recursive forecast: many steps ahead, with each prediction fed back as the next lag.
#pragma once

#include "../limits.hpp"
#include "frozen_predictor.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// A forecast in progress, in standardised units. For each step, call `set_inputs` and then
/// `advance`. It has its own weights and window, so it can go on while the model that it was copied
/// from learns.
struct FreeRun {
  FrozenPredictor predictor;
  ArWindow window;
  RangeLimit range_limit;
  Index steps = 0;           ///< the number of steps that have had their inputs
  double largest_input = 0;  ///< the largest |u| in those steps

  /// Counts from step 0 again, for a new forecast. The caller sets the other members.
  void rewind();

  /// Begins the next step, with its inputs.
  void set_inputs(const ConstVector& u);

  /// Clamps `y` to the range limit of the current step.
  [[nodiscard]] double clamped(double y) const {
    return range_limit.clamped(y, steps, largest_input);
  }

  /// Predicts the current step, and pushes the prediction into the window. `row` is scratch space.
  double advance(Vector& row, Scratch& scratch);

  void save(const Writer& out) const;

  /// Throws unless the saved window has the same lags and inputs as `like`.
  static FreeRun load(const Reader& in, const ArWindow& like);
};

}  // namespace speedkaf::detail
