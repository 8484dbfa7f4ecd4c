#include "speedkaf/support/threads.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <thread>

#include "machine.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Index usable_cores() {
  double cores = std::thread::hardware_concurrency();
#if defined(__linux__) && defined(CPU_COUNT)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cores = CPU_COUNT(&allowed);
#endif
  if (const char* const given = std::getenv("OMP_NUM_THREADS")) {
    const auto threads = static_cast<double>(std::strtol(given, nullptr, 10));
    if (threads >= 1) cores = std::min(cores, threads);
  }
  cores = std::min(cores, std::ceil(ControlGroups().cores()));
  return static_cast<Index>(std::clamp<double>(cores, 1, kMostThreads));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
