#include "free_run.hpp"

#include <algorithm>
#include <cmath>

#include "../lags.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void FreeRun::rewind() {
  steps = 0;
  largest_input = 0;
}

SPEEDKAF_INLINE void FreeRun::set_inputs(const ConstVector& u) {
  window.set_inputs(u);
  for (const double value : window.newest_inputs())
    largest_input = std::max(largest_input, std::abs(value));
  ++steps;
}

SPEEDKAF_INLINE double FreeRun::advance(Vector& row, Scratch& scratch) {
  row.resize(window.size() + 1);
  window.fill(row);
  const double y = clamped(predictor.mean(row, window.past(1), scratch));
  window.push(y, true);
  return y;
}

SPEEDKAF_INLINE void FreeRun::save(const Writer& out) const {
  predictor.save(out);
  window.save(out.section("window"));
  const Eigen::Matrix<double, 5, 1> limits(range_limit.low, range_limit.high, range_limit.margin,
                                           range_limit.widening, largest_input);
  out.matrix("limits", limits);
  out.number("steps", steps);
}

SPEEDKAF_INLINE FreeRun FreeRun::load(const Reader& in, const ArWindow& like) {
  const Vector limits = in.vector("limits", 5);
  FreeRun run{FrozenPredictor::load(in, like.size()),
              ArWindow::load(in.section("window")),
              {limits[0], limits[1], limits[2], limits[3]},
              in.size("steps", kLongestLag),
              limits[4]};
  in.check(limits[0] <= limits[1] && limits.tail(3).minCoeff() >= 0, "limits");
  in.check(run.window.lag_set() == like.lag_set() && run.window.inputs() == like.inputs(),
           "window");
  return run;
}

}  // namespace speedkaf::detail
