#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void RunningMean::save(const Writer& out) const {
  out.matrix("values", values_);
  out.number("mean_weight", mean_weight_);
}

SPEEDKAF_INLINE RunningMean RunningMean::load(const Reader& in, Index size) {
  RunningMean mean(in.vector("values", size));
  mean.mean_weight_ = in.number("mean_weight");
  in.check(mean.mean_weight_ > 0, "mean_weight");
  return mean;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
