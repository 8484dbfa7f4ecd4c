// The product Ψk, which is most of the cost of a step.
#pragma once

#include <algorithm>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

namespace detail {

/// The dot products of F columns of `a` with S columns of `b`. Each is summed in the same order
/// whatever F and S are, so a block of samples gives bit for bit what single samples give.
template <Index F, Index S, class T>
EIGEN_ALWAYS_INLINE void dot_tile(const T* a, Index a_stride, const T* b, Index b_stride, Index length,
                                  double* out, Index out_stride) {
  using P = Pack<T>;
  P sums[F * S];
  unroll<F * S>([&](Index i) { sums[i] = P::all(0); });
  for (Index i = 0; i < length; i += P::kLanes) {
    P right[S];
    unroll<S>([&](Index s) { right[s] = P::load(b + (s * b_stride) + i); });
    unroll<F>([&](Index f) {
      const P left = P::load(a + (f * a_stride) + i);
      unroll<S>([&](Index s) { sums[(s * F) + f] = fma(left, right[s], sums[(s * F) + f]); });
    });
  }
  unroll<F * S>([&](Index i) { out[((i / F) * out_stride) + (i % F)] = sums[i].sum(); });
}

template <Index F, class T>
void dot_columns(const Padded<T>& a, Index first, Index length, const Padded<T>& b, MatrixRef& out) {
  // As many samples as leave the sums and their operands in registers: 32 of them, or 16.
  constexpr Index kSamples = EIGEN_ARCH_ARM64 || sizeof(Pack<T>) == 64 ? 4 : 2;
  Index s = 0;
  for (; s + kSamples <= out.cols(); s += kSamples) {
    dot_tile<F, kSamples>(a.column(first), a.stride(), b.column(s), b.stride(), length, &out(first, s), out.outerStride());
  }
  for (; s < out.cols(); ++s) {
    dot_tile<F, 1>(a.column(first), a.stride(), b.column(s), b.stride(), length, &out(first, s), 0);
  }
}

}  // namespace detail

/// out ← aᵀb, over as many columns of `b` as `out` has. An upper triangular `a` costs half.
/// Going `backwards` on every other call starts with the columns that are still in the L1 cache.
template <class T>
void dots(const Padded<T>& a, bool triangular, const Padded<T>& b, bool backwards, MatrixRef& out) {
  constexpr Index kColumns = 4;
  const Index groups = a.cols() / kColumns;
  for (Index group = 0; group < groups; ++group) {
    const Index first = kColumns * (backwards ? groups - 1 - group : group);
    detail::dot_columns<kColumns>(a, first, triangular ? first + kColumns : a.rows(), b, out);
  }
  for (Index j = groups * kColumns; j < a.cols(); ++j) detail::dot_columns<1>(a, j, a.rows(), b, out);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
