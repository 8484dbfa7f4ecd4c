// The Mackey-Glass series with τ = 30.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// y′ = 0.2 y(t − 30)/(1 + y(t − 30)¹⁰) − 0.1 y, with y = 0.9 up to t = 0, sampled every 6 s.
/// Runge-Kutta of order 4 at 0.1 s; the delayed term at half steps is the mean of its neighbours.
Vector mackey_glass(Index count);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
