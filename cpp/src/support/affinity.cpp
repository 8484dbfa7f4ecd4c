#include "affinity.hpp"

#ifdef __linux__
#include <sched.h>
#include <unistd.h>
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
  // This leaves the owner three quarters of a core that they share. More would starve the thread on
  // a busy machine, while the owner may be waiting for it. On Linux it holds for this thread alone.
  constexpr int kSharingNiceness = 5;
  if (CPU_COUNT(&cores) > earlier) {
    sched_setaffinity(0, sizeof cores, &cores);
  } else if (earlier != 0) {
    [[maybe_unused]] const int niceness = nice(kSharingNiceness);
  }
}

#else

SPEEDKAF_INLINE int current_core() { return -1; }
SPEEDKAF_INLINE void keep_off(int /*core*/, Index /*earlier*/) {}

#endif

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
