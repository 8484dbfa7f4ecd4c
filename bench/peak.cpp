// The processor's limit: multiply-adds that wait for nothing and touch no memory.
#include "simd/pack.hpp"

using speedkaf::simd::Index;
using speedkaf::simd::SPEEDKAF_PATH::unroll;
using P = speedkaf::simd::SPEEDKAF_PATH::Pack<double>;

/// Does some multiply-adds of doubles `repeats` times, and returns how many there are each time.
extern "C" __attribute__((visibility("default"))) int multiply_add(long repeats, double* result) {
  constexpr Index kChains = 12;  // enough to hide the latency, and few enough for 16 registers
  P sums[kChains];
  unroll<kChains>([&](Index i) { sums[i] = P::all(static_cast<double>(i + repeats)); });
  for (long r = 0; r < repeats; ++r)
    unroll<kChains>([&](Index i) { sums[i] = fma(sums[i], P::all(0.5), P::all(1)); });
  unroll<kChains>([&](Index i) { *result += sums[i].sum(); });
  return kChains * P::kLanes;
}
