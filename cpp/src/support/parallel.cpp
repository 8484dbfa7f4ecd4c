#include "parallel.hpp"

#include "speedkaf/support/threads.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Index threads_for(double operations) {
  constexpr double kPerThread = 2e6;  // multiply-adds; a few times the cost of starting a thread
  if (works_alone) return 1;
  return static_cast<Index>(
      std::clamp(operations / kPerThread, 1.0, static_cast<double>(thread_limit.load())));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
