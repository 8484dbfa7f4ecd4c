// The options of a Filter.
#pragma once

#include <cstdint>

#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/error_gate.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A complex number is two doubles, as std::complex stores it. Saved models hold these numbers.
enum class Signal : std::uint8_t {
  kReal = 0,
  kComplexTargets = 1,  ///< x is real
  kComplex = 2,         ///< Identity gives complex features; other maps see pairs of real columns
};

struct FilterSettings : GrowthSettings {
  bool grow = false;
  bool single = false;    ///< compute an Eigenmap's features in single precision
  double linear = 0;      ///< if positive, linear · (1, x) come before the map's features
  bool any_basis = true;  ///< false if another thread grows the map, which rules out shortcuts
  GateSettings gate{};
  Signal signal = Signal::kReal;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
