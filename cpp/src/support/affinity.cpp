#include "affinity.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

#if defined(__linux__) && defined(CPU_COUNT)

SPEEDKAF_INLINE int current_core() { return sched_getcpu(); }

SPEEDKAF_INLINE void keep_off(int core, Index earlier) {
  const sched_param ordinary{};
  sched_setscheduler(0, SCHED_BATCH, &ordinary);
  cpu_set_t cores;
  if (core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
  CPU_CLR(core, &cores);
  if (CPU_COUNT(&cores) > earlier) sched_setaffinity(0, sizeof cores, &cores);
}

#else

SPEEDKAF_INLINE int current_core() { return -1; }
SPEEDKAF_INLINE void keep_off(int /*core*/, Index /*earlier*/) {}

#endif

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
