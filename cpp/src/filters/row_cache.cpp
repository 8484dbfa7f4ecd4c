#include "speedkaf/filters/row_cache.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE const Vector& RowCache::keep(const FilterFeatures& features, const ConstVector& x,
                                             Scratch& scratch) {
  if (holds(x)) return phi_;
  take(features, x, scratch);
  x_ = x;
  filled_ = true;
  return phi_;
}

SPEEDKAF_INLINE const Vector& RowCache::take(const FilterFeatures& features, const ConstVector& x,
                                             Scratch& scratch) {
  const bool held = holds(x);
  filled_ = false;
  phi_.resize(features.parts() * features.size());
  if (!held) features.compute(x, phi_, scratch);
  return phi_;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
