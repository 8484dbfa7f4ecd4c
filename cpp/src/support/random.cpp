#include "random.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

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
