// What a Forecaster returns.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A prediction of y[t], in the units of y. All of it is made before y[t] is seen.
struct Prediction {
  double mean;       ///< the prediction itself
  double deviation;  ///< its standard deviation: about 95% of the errors are within 1.96 of these
  double kernel;     ///< what the kernel filter alone predicts, or the NARX model if that answers
  double linear;     ///< what a linear filter on the same lags predicts, as a baseline
};

/// A forecast of one series, in its own units. Entry i is for i + 1 steps ahead.
struct Outlook {
  Vector means;
  Vector deviations;  ///< as in a Prediction; they assume that the future inputs are right
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
