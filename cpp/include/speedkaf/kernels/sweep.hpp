// The vector loops over centres. Centres are the rows of a Padded matrix, so each lane of a pack
// takes one centre and nothing is summed across lanes.
#pragma once

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// What is summed over the columns of a sample x and a centre c.
enum class Measure : std::uint8_t {
  kDistance,        ///< (x − c)²
  kScaledDistance,  ///< (s (x − c))², with a scale s for each column
  kDot,             ///< x c
};

namespace detail {

template <Measure M, Index N, class T, class Finish>
inline void sweep_tile(const Padded<T>& centers, Index first, const T* x, const T* scales,
                       const Finish& finish) {
  using P = Pack<T>;
  P sums[N];
  unroll<N>([&](Index i) { sums[i] = P::all(0); });
  const T* column = centers.column(0) + first;
  for (Index j = 0; j < centers.cols(); ++j, column += centers.stride()) {
    const P value = P::all(x[j]);
    unroll<N>([&](Index i) {
      const P center = P::load(column + (i * P::kLanes));
      if constexpr (M == Measure::kDot) {
        sums[i] = fma(center, value, sums[i]);
      } else {
        P difference = value - center;
        if constexpr (M == Measure::kScaledDistance) difference = difference * P::all(scales[j]);
        sums[i] = fma(difference, difference, sums[i]);
      }
    });
  }
  finish(first, sums);
}

}  // namespace detail

/// Calls finish(first, sums) with an array of packs that holds the measure from `x` to the centres
/// from `first` on, until the first `count` centres are covered.
template <Measure M, class T, class Finish>
inline void sweep(const Padded<T>& centers, Index count, const T* x, const T* scales,
                  const Finish& finish) {
  constexpr Index kLanes = Pack<T>::kLanes;
  // Enough packs in step to hide the latency of a multiply-add, and few enough for the registers.
  constexpr Index kWide = kManyRegisters ? 8 : 6;
  Index first = 0;
  for (; first + ((kWide - 1) * kLanes) < count; first += kWide * kLanes)
    detail::sweep_tile<M, kWide>(centers, first, x, scales, finish);
  for (; first + kLanes < count; first += 2 * kLanes)
    detail::sweep_tile<M, 2>(centers, first, x, scales, finish);
  if (first < count) detail::sweep_tile<M, 1>(centers, first, x, scales, finish);
}

/// out[i] = ‖x − centre i‖². `out` has room for whole packs.
SPEEDKAF_HOT inline void squared_distances(const Padded<double>& centers, const double* x,
                                           double* out) {
  sweep<Measure::kDistance, double>(
      centers, centers.rows(), x, nullptr, [&](Index first, auto& sums) {
        for_each_pack(sums, [&](Index i, Pack<double> sum) { sum.store(out + first + i); });
      });
}

struct Neighbor {
  Index index = -1;
  double squared_distance = kInfinity;
};

/// The centre nearest to `x`. `work` is resized as needed.
inline Neighbor nearest_center(const Padded<double>& centers, const double* x,
                               Padded<double>& work) {
  if (centers.rows() == 0) return {};
  work.resize(centers.rows(), 1);
  double* const distances = work.column(0);
  squared_distances(centers, x, distances);
  const double least = Eigen::Map<const Vector>(distances, centers.rows()).minCoeff();
  return {std::find(distances, distances + centers.rows() - 1, least) - distances, least};
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
