#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void erase(Vector& vector, Index i) {
  const Index after = vector.size() - 1 - i;
  vector.segment(i, after) = vector.tail(after).eval();
  vector.conservativeResize(vector.size() - 1);
}

SPEEDKAF_INLINE void append(Vector& vector, double value) {
  vector.conservativeResize(vector.size() + 1);
  vector[vector.size() - 1] = value;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
