// Loops over centres. Each lane of a pack takes one centre, so nothing is summed across lanes.
#pragma once

#include "elementary.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// What is summed over the columns of a sample x and a centre c.
enum class Measure : std::uint8_t {
  kDistance,        ///< (x − c)²
  kScaledDistance,  ///< (s (x − c))², with a scale s for each column
  kDot,             ///< x c
};

template <Measure M, Index N, class T, class Finish>
inline void sweep_tile(const Table<const T>& centers, Index first, const T* x, const T* scales,
                       const Finish& finish) {
  using P = Pack<T>;
  P sums[N];
  unroll<N>([&](Index i) { sums[i] = P::all(0); });
  const T* entries = centers.data + first;
  for (Index j = 0; j < centers.cols; ++j, entries += centers.stride) {
    const P value = P::all(x[j]);
    unroll<N>([&](Index i) {
      const P center = P::load(entries + (i * P::kLanes));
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

/// Calls finish(first, sums) with an array of packs that holds the measure from `x` to the centres
/// from `first` on, until all centres are covered.
template <Measure M, class T, class Finish>
inline void sweep(const Table<const T>& centers, const T* x, const T* scales,
                  const Finish& finish) {
  constexpr Index kLanes = Pack<T>::kLanes;
  // Enough packs in step to hide the latency of a multiply-add, and few enough for the registers.
  constexpr Index kWide = kManyRegisters ? 8 : 6;
  Index first = 0;
  for (; first + ((kWide - 1) * kLanes) < centers.rows; first += kWide * kLanes)
    sweep_tile<M, kWide>(centers, first, x, scales, finish);
  for (; first + kLanes < centers.rows; first += 2 * kLanes)
    sweep_tile<M, 2>(centers, first, x, scales, finish);
  if (first < centers.rows) sweep_tile<M, 1>(centers, first, x, scales, finish);
}

template <class T, class Finish>
inline void sweep_distances(const Table<const T>& centers, const T* x, const T* scales,
                            const Finish& finish) {
  if (scales == nullptr) {
    sweep<Measure::kDistance>(centers, x, scales, finish);
  } else {
    sweep<Measure::kScaledDistance>(centers, x, scales, finish);
  }
}

template <class T>
SPEEDKAF_HOT void kernel(const KernelTerm<T>& term, const Table<const T>& centers, const T* x,
                         T* out, bool add) {
  using P = Pack<T>;
  const P weight = P::all(term.weight);
  const auto emit = [&](Index first, auto& values) {
    for_each_pack(values, [&](Index i, P value) {
      T* const to = out + first + i;
      (add ? fma(value, weight, P::load(to)) : value * weight).store(to);
    });
  };
  if (term.shape == KernelTerm<T>::kGaussian) {
    const P gain = P::all(term.gain);
    sweep_distances(centers, x, term.scales, [&](Index first, auto& values) {
      for_each_pack(values, [&](Index /*i*/, P& value) { value = value * gain; });
      exp2_in_place(values);
      emit(first, values);
    });
  } else if (term.shape == KernelTerm<T>::kMatern) {
    // (1 + a s + b s²) exp(−s), with s = √(2ν) r. The order −½ is exp(−s)/s, brought down to 0
    // where s is round-off.
    const P gain = P::all(term.gain);
    const P a = P::all(static_cast<T>(term.order > 1 ? 1 : 0));
    const P b = P::all(static_cast<T>(term.order > 2 ? 1.0 / 3 : 0));
    sweep_distances(centers, x, term.scales, [&](Index first, auto& values) {
      for_each_pack(values, [&](Index /*i*/, P& value) {
        const P s = sqrt(min(value * gain, P::all(1e6)));  // the cap avoids ∞ · 0
        P decay[1] = {s * P::all(static_cast<T>(-kLog2E))};
        exp2_in_place(decay);
        value = decay[0] * (term.order < 0 ? s / fma(s, s, P::all(static_cast<T>(1e-14)))
                                           : fma(fma(b, s, a), s, P::all(1)));
      });
      emit(first, values);
    });
  } else {
    const P offset = P::all(term.offset);
    const auto degree = static_cast<int>(term.order);
    sweep<Measure::kDot, T>(centers, x, nullptr, [&](Index first, auto& values) {
      for_each_pack(values, [&](Index /*i*/, P& value) {
        const P base = value + offset;
        value = base;
        for (int power = 1; power < degree; ++power) value = value * base;
      });
      emit(first, values);
    });
  }
}

SPEEDKAF_HOT void squared_distances(const In& centers, const double* x, double* out) {
  sweep<Measure::kDistance, double>(centers, x, nullptr, [&](Index first, auto& sums) {
    for_each_pack(sums, [&](Index i, Pack<double> sum) { sum.store(out + first + i); });
  });
}

SPEEDKAF_HOT void cosines(const In& centers, const double* phases, const double* amplitudes,
                          const double* x, double* out) {
  using P = Pack<double>;
  sweep<Measure::kDot, double>(centers, x, nullptr, [&](Index first, auto& turns) {
    for_each_pack(turns, [&](Index i, P turn) {
      const P wave = cos_of_turns(turn + P::load(phases + first + i));
      (wave * P::load(amplitudes + first + i)).store(out + first + i);
    });
  });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
