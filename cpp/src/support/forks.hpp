// What to do when the process forks.
#pragma once

#include "speedkaf/support/types.hpp"

#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define SPEEDKAF_CAN_FORK
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Has three functions called at each later fork: one before it, and one after it in each process.
/// The child has only the thread that forked.
inline void on_fork([[maybe_unused]] void (*before)(), [[maybe_unused]] void (*in_parent)(),
                    [[maybe_unused]] void (*in_child)()) {
#ifdef SPEEDKAF_CAN_FORK
  pthread_atfork(before, in_parent, in_child);
#endif
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
