// The centre nearest to a sample.
#pragma once

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A centre and its distance. The defaults stand for "there are no centres".
struct Neighbor {
  Index index = -1;
  double squared_distance = kInfinity;
};

/// `centers` has a centre in each row. `work` is resized as needed. It costs O(nd).
Neighbor nearest_center(const Padded<double>& centers, const double* x, Padded<double>& work);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
