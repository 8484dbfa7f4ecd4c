// Many steps ahead, with each prediction fed back. All values are standardised.
#pragma once

#include <algorithm>

#include "speedkaf/forecast/lag_window.hpp"
#include "speedkaf/forecast/limits.hpp"
#include "speedkaf/forecast/snapshot.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// It owns all that it needs, so it can go on while the model that it came from learns.
struct FreeRun {
  Snapshot predictor;
  LagWindow window;
  Corridor corridor;
  Index steps = 0;
  double push = 0;  ///< the size of the largest input so far

  void rewind() {
    steps = 0;
    push = 0;
  }

  /// Takes the inputs of the next step.
  void set_inputs(const ConstVector& u) {
    window.set_inputs(u);
    for (const double value : window.newest_inputs()) push = std::max(push, std::abs(value));
    ++steps;
  }

  [[nodiscard]] double held(double y) const { return corridor.held(y, steps, push); }

  /// Predicts the step that has its inputs, and feeds that back.
  double advance(Vector& row, Scratch& scratch) {
    row.resize(window.size() + 1);
    window.fill(row);
    const double y = held(predictor.mean(row, window.past(1), scratch));
    window.push(y, true);
    return y;
  }

  void save(const Writer& out) const {
    predictor.save(out);
    window.save(out.section("window"));
    const Eigen::Matrix<double, 5, 1> limits(corridor.low, corridor.high, corridor.margin,
                                             corridor.widening, push);
    out.matrix("limits", limits);
    out.number("steps", steps);
  }

  /// `like` has the lags that it must have.
  static FreeRun load(const Reader& in, const LagWindow& like) {
    const Vector limits = in.vector("limits", 5);
    FreeRun run{Snapshot::load(in, like.size()),
                LagWindow::load(in.section("window")),
                {limits[0], limits[1], limits[2], limits[3]},
                in.size("steps", LagWindow::kLongestLag),
                limits[4]};
    in.check(limits[0] <= limits[1] && limits.tail(3).minCoeff() >= 0, "limits");
    in.check(run.window.lags() == like.lags() && run.window.inputs() == like.inputs() &&
                 run.window.input_lags() == like.input_lags(),
             "window");
    return run;
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
