// What a Forecaster returns.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A prediction of y[t], all of which is made before y[t] is seen.
struct Prediction {
  double mean;       ///< the prediction itself
  double deviation;  ///< 95% of the errors are within 1.96 of these
  double kernel;     ///< what the kernel filter alone predicts
  double linear;     ///< what the linear filter alone predicts
};

/// A forecast of one series, with an entry for each step ahead.
struct Outlook {
  Vector means, deviations;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
