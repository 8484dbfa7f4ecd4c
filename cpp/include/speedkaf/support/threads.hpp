// How many threads the library may use.
#pragma once

#include <atomic>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The least of the cores that the process may run on, its CPU quota, and OMP_NUM_THREADS, which
/// joblib and Dask set for their workers.
Index usable_cores();

/// The most threads that a batch operation uses, and that the reviews of all Forecasters share.
/// Assign to it to change the limit for the whole process. No result depends on it.
inline std::atomic<Index> thread_limit{usable_cores()};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
