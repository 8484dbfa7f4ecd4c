// Loops over the poles of a secular equation. Divisions take nearly all of their time.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// δ for a Pack or a Lane of poles. Subtracting the origin first keeps it exact near that pole.
template <class P>
inline P distance_to_root(const double* poles, double origin, double offset) {
  return (P::load(poles) - P::all(origin)) - P::all(offset);
}

SPEEDKAF_HOT void secular_sums(const double* z, const double* poles, double origin, double offset,
                               Index n, double* sums) {
  const auto add = [&](auto& values, auto& slopes, Index i) {
    using P = std::decay_t<decltype(values)>;
    const P ratio = P::load(z + i) / distance_to_root<P>(poles + i, origin, offset);
    values = fma(P::load(z + i), ratio, values);
    slopes = fma(ratio, ratio, slopes);
  };
  using P = Pack<double>;
  P packs[2] = {P::all(0), P::all(0)};
  Lane tails[2] = {{0}, {0}};
  Index i = 0;
  for (; i + P::kLanes <= n; i += P::kLanes) add(packs[0], packs[1], i);
  for (; i < n; ++i) add(tails[0], tails[1], i);
  store_all_sums(packs, sums);
  sums[0] += tails[0].raw;
  sums[1] += tails[1].raw;
}

SPEEDKAF_HOT void secular_vector(const double* z, const double* poles, double origin, double offset,
                                 Index n, double* y) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    (P::load(z + i) / distance_to_root<P>(poles + i, origin, offset)).store(y + i);
  });
}

SPEEDKAF_HOT void secular_factors(const double* poles, double origin, double offset,
                                  double other_pole, Index n, double* y) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    const P factor =
        distance_to_root<P>(poles + i, origin, offset) / (P::load(poles + i) - P::all(other_pole));
    (P::load(y + i) * factor).store(y + i);
  });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
