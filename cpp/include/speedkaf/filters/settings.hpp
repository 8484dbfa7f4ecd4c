// The options of a Filter.
#pragma once

#include <cstdint>

#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/error_gate.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Which of a Filter's signals are complex. A complex number is two doubles, real and then
/// imaginary, as std::complex stores it. Saved files hold these numbers.
enum class Signal : std::uint8_t {
  kReal = 0,
  kComplexTargets = 1,  ///< y is complex, and x is real
  kComplex = 2,  ///< both are; Identity gives complex features, and other maps see real pairs
};

/// The options of a Filter. Those of GrowthSettings apply only with `grow`.
struct FilterSettings : GrowthSettings {
  /// Whether an Eigenmap takes new centres from the samples that the filter learns.
  bool grow = false;
  /// Whether an Eigenmap's features are computed in float. The rule always works in double.
  bool single = false;
  /// If positive, the d + 1 terms linear · (1, x) come before the map's features. That adds the
  /// kernel linear² · (1 + xᵀx′), which extrapolates where a local kernel falls to zero.
  double linear = 0;
  /// Leave this true. It allows shortcuts that leave the eigenbasis: the Cholesky basis and solving
  /// for a DiagonalTracker's weights while a map grows, and a trapezoidal Ψ if it does not.
  /// BoundedFilter clears it, because it needs the eigenbasis, and the map to grow in step with the
  /// filter.
  bool any_basis = true;
  /// Skipping of small errors, and clipping of large ones. Both are off by default.
  GateSettings gate{};
  Signal signal = Signal::kReal;  ///< an Eigenmap with phase symmetry makes it kComplex
  /// If not 0, a sample is one instant of a signal, with an entry for each channel, and the filter
  /// keeps a delay line. The map sees this many samples, newest first, and zeros before the start.
  Index taps = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
