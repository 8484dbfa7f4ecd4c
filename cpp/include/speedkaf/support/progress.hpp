// How a long task says how far it has got.
#pragma once

#include <functional>

#include "speedkaf/support/eigen.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A long task calls it now and then with the share that is done, from 0 to 1. It may throw to stop
/// the task.
using Progress = std::function<void(double)>;

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
