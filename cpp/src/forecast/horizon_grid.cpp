#include "horizon_grid.hpp"

#include <algorithm>

namespace speedkaf::detail {

SPEEDKAF_INLINE HorizonGrid::HorizonGrid(Index horizon) {
  while (last() < std::min(horizon, kLongestHorizon)) list_.push_back(2 * list_[list_.size() - 2]);
}

}  // namespace speedkaf::detail
