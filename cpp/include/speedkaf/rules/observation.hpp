// One row, as a rule sees it.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A row has one part, unless its features are complex. Then the weights alternate between real and
/// imaginary, and the parts give the real and the imaginary part of each output. The two are
/// orthogonal, also under a covariance, so learning one leaves the other's error as it was.
struct Observation {
  Eigen::Map<const Matrix> phi;    ///< m × parts
  Eigen::Map<const Matrix> error;  ///< parts × outputs, before the update
  double weight = 1;               ///< positive
  double excess = 0;               ///< the error over the size at which it is clipped
  double outside = 0;  ///< the part of k(x, x) that the features leave out, if the rule asks for it

  [[nodiscard]] Index parts() const { return error.rows(); }

  /// For a rule whose update is in proportion to the error, clipping is one more weight.
  [[nodiscard]] double clipped_weight() const { return weight / std::max(1.0, excess); }
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
