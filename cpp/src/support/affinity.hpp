// Keeps background threads out of the way of the thread that they work for.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The core that this thread is on, or −1 if the system does not say.
int current_core();

/// Moves this thread off its owner's `core`, where it would stall the owner for whole time slices.
/// It stays, with a lower priority, if `earlier` threads that work beside it take all other cores.
/// It also gives up any real-time policy that it inherited. The system may refuse either request.
void keep_off(int core, Index earlier = 0);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
