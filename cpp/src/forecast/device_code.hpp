// The C that the library shares with exported headers, in double.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail::device_code {

// What float64.h and vectors.h give a header.
using sk_real = double;

/// Sums of a hundred million such samples are still finite.
inline constexpr sk_real sk_largest = 1e300;
inline constexpr sk_real sk_farthest = 1e30;

inline int sk_finite(sk_real value) { return std::isfinite(value) ? 1 : 0; }
inline sk_real sk_abs(sk_real value) { return std::fabs(value); }
inline sk_real sk_sqrt(sk_real value) { return std::sqrt(value); }
inline sk_real sk_min(sk_real a, sk_real b) { return std::min(a, b); }
inline sk_real sk_max(sk_real a, sk_real b) { return std::max(a, b); }
inline sk_real sk_clamp(sk_real value, sk_real low, sk_real high) {
  return std::clamp(value, low, high);
}

#include "../../device/guard.h"
#include "../../device/monitor.h"

}  // namespace speedkaf::detail::device_code
