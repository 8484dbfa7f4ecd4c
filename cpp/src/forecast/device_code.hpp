// The C that the library shares with exported headers, in double. cpp/device/README.md explains the
// words that are defined here.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail::device_code {

using real = double;
using std::fabs, std::sqrt;

/// Sums of a hundred million such samples are still finite.
inline constexpr real sk_largest = 1e300;
inline constexpr real sk_farthest = 1e30;
inline constexpr real sk_round_off = 1e-9;

inline int sk_finite(real value) { return std::isfinite(value) ? 1 : 0; }
inline real sk_min(real a, real b) { return std::min(a, b); }
inline real sk_max(real a, real b) { return std::max(a, b); }
inline real sk_clamp(real value, real low, real high) { return std::clamp(value, low, high); }

#pragma push_macro("GIVEN")
#pragma push_macro("FLAG")
#pragma push_macro("CONSTANT")
#pragma push_macro("FUNCTION")
#pragma push_macro("SHORT")
#undef GIVEN
#undef FLAG
#undef CONSTANT
#undef FUNCTION
#undef SHORT
#define GIVEN(type, name) static_assert((name) > 0)
#define FLAG(name) inline constexpr bool name = true
#define CONSTANT(name, value) inline constexpr real name = value
#define FUNCTION inline
#define SHORT inline
#include "../../device/guard.h"
#include "../../device/monitor.h"
#pragma pop_macro("GIVEN")
#pragma pop_macro("FLAG")
#pragma pop_macro("CONSTANT")
#pragma pop_macro("FUNCTION")
#pragma pop_macro("SHORT")

}  // namespace speedkaf::detail::device_code
