#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void Eigenpairs::truncate(Index count) {
  if (count >= size()) return;
  values.conservativeResize(count);
  vectors.conservativeResize(Eigen::NoChange, count);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
