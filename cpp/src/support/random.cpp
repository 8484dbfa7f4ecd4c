#include "random.hpp"

#include <utility>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void FixedRandom::shuffle(std::vector<Index>& places) {
  for (std::size_t left = places.size(); left > 1; --left)
    std::swap(places[left - 1], places[engine_() % left]);
}

SPEEDKAF_INLINE Vector FixedRandom::vector(Index size) {
  Vector values(size);
  for (double& value : values) {
    const double draw = (2 * uniform()) - 1;
    value = draw + (draw < 0 ? -0.5 : 0.5);
  }
  return values;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
