// Many steps ahead, with each prediction fed back. All values are standardised.
#pragma once

#include "../limits.hpp"
#include "frozen_predictor.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// It owns all that it needs, so it can go on while the model that it came from learns.
struct FreeRun {
  FrozenPredictor predictor;
  ArWindow window;
  RangeLimit range_limit;
  Index steps = 0;
  double push = 0;  ///< the size of the largest input so far

  void rewind();

  /// Takes the inputs of the next step.
  void set_inputs(const ConstVector& u);

  [[nodiscard]] double held(double y) const { return range_limit.held(y, steps, push); }

  /// Predicts the step that has its inputs, and feeds that back.
  double advance(Vector& row, Scratch& scratch);

  void save(const Writer& out) const;

  /// `like` has the lags that it must have.
  static FreeRun load(const Reader& in, const ArWindow& like);
};

}  // namespace speedkaf::detail
