// Start vectors and probes. The sequence is fixed, so every result repeats on every platform.
#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Seeded random numbers. It avoids the standard distributions, which differ between libraries.
class FixedRandom {
 public:
  explicit FixedRandom(Count seed) : engine_(static_cast<std::uint64_t>(seed)) {}

  /// Uniform in [0, 1), from the top 53 bits of a draw.
  double uniform() { return static_cast<double>(engine_() >> 11U) * 0x1p-53; }

  /// Puts the `places` in a random order.
  void shuffle(std::vector<Index>& places);

  /// Entries of either sign, with magnitudes in [0.5, 1.5).
  Vector vector(Index size);

 private:
  std::mt19937_64 engine_;
};

/// The fractional part of i/φ, where φ is the golden ratio, and 2654435769 is 2³²/φ. These numbers
/// spread evenly between 0 and 1, and fall in step with no season (Knuth, The Art of Computer
/// Programming, section 6.4).
inline double golden_fraction(Count i) {
  return static_cast<double>(static_cast<std::uint32_t>(i) * 2654435769U) * 0x1p-32;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
