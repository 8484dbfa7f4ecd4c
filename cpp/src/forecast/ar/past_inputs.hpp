// Inputs whose future is unknown.
#pragma once

#include <utility>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Such an input is measured together with y, so it can only inform later predictions. It reaches
/// the predictor one sample late. Beyond that it is missing in a forecast, and keeps its last
/// value.
class PastInputs {
 public:
  PastInputs() = default;

  /// Those at these `positions`, of so many `inputs`.
  PastInputs(Lags positions, Index inputs)
      : positions_(std::move(positions)), held_(Vector::Constant(inputs, kMissing)) {}

  [[nodiscard]] const Lags& positions() const { return positions_; }

  void restart() { held_.setConstant(kMissing); }

  /// Exchanges their values in the inputs `u` of a sample for those of the sample before.
  void delay(VectorRef u) {
    for (const Index i : positions_) std::swap(u[i], held_[i]);
  }

  /// Marks them as missing in `u`.
  void hide(VectorRef u) const {
    for (const Index i : positions_) u[i] = kMissing;
  }

  void save(const Writer& out) const {
    if (positions_.empty()) return;
    out.sizes("past_inputs", positions_);
    out.matrix("held_inputs", held_);
  }

  static PastInputs load(const Reader& in, Index inputs) {
    if (!in.has("past_inputs")) return {};
    PastInputs loaded(in.sizes("past_inputs", inputs - 1), inputs);
    const Matrix& held = in.with_gaps("held_inputs");
    in.check(held.rows() == inputs && held.cols() == 1, "held_inputs");
    loaded.held_ = held;
    return loaded;
  }

 private:
  Lags positions_;
  Vector held_;  // for every input, but only theirs are used
};

}  // namespace speedkaf::detail
