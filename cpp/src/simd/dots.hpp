// Products of padded tables that are read in place. Ψk, most of the cost of a step, is one.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// The dot products of F columns at `a` with S columns at `b`. Each is summed in the same order
/// whatever F and S are, so a block of samples gives bit for bit what single samples give.
template <Index F, Index S, class T>
inline void dot_tile(const T* a, Index a_stride, const T* b, Index b_stride, Index length,
                     double* out, Index out_stride) {
  using P = Pack<T>;
  P sums[S][F];
  unroll<F * S>([&](Index i) { sums[i / F][i % F] = P::all(0); });
  for (Index i = 0; i < length; i += P::kLanes) {
    P right[S];
    unroll<S>([&](Index s) { right[s] = P::load_once(b + (s * b_stride) + i); });
    unroll<F>([&](Index f) {
      const T* const from = a + (f * a_stride) + i;
      const P left = S == 1 ? P::load(from) : P::load_once(from);
      unroll<S>([&](Index s) { sums[s][f] = fma(left, right[s], sums[s][f]); });
    });
  }
  unroll<S>([&](Index s) { store_all_sums(sums[s], out + (s * out_stride)); });
}

/// Rows `first` to `first` + F of AᵀB, from the leading `length` entries of each column.
template <Index F, class T>
SPEEDKAF_HOT void dot_rows(const Table<const T>& a, const Table<const T>& b, Index first,
                           Index length, const Out& out) {
  // As many samples as leave the sums and their operands in registers.
  constexpr Index kSamples = kManyRegisters ? 4 : 2;
  Index s = 0;
  for (; s + kSamples <= out.cols; s += kSamples)
    dot_tile<F, kSamples>(column(a, first), a.stride, column(b, s), b.stride, length,
                          column(out, s) + first, out.stride);
  for (; s < out.cols; ++s)
    dot_tile<F, 1>(column(a, first), a.stride, column(b, s), 0, length, column(out, s) + first, 0);
}

template <class T>
void dots(const Table<const T>& a, const Table<const T>& b, bool trapezoidal, bool backwards,
          const Out& out) {
  // Six columns of `a` stay in the L1 cache while `b` streams past, and L2 can keep up with that.
  constexpr Index kRows = 6;
  const Index groups = out.rows / kRows;
  const auto length = [&](Index end) { return column_length(a, end - 1, trapezoidal); };
  for (Index group = 0; group < groups; ++group) {
    const Index first = kRows * (backwards ? groups - 1 - group : group);
    dot_rows<kRows>(a, b, first, length(first + kRows), out);
  }
  Index first = kRows * groups;
  for (; first + 2 <= out.rows; first += 2) dot_rows<2>(a, b, first, length(first + 2), out);
  if (first < out.rows) dot_rows<1>(a, b, first, length(first + 1), out);
}

SPEEDKAF_HOT void combine(const In& a, bool trapezoidal, const double* w, double* out) {
  using P = Pack<double>;
  constexpr Index kColumns = 8;
  std::fill(out, out + round_up(a.rows, P::kLanes), 0.0);
  for (Index first = 0; first < a.cols; first += kColumns) {
    const double* columns[kColumns];
    P factors[kColumns];
    unroll<kColumns>([&](Index c) {
      columns[c] = column(a, std::min(first + c, a.cols - 1));
      factors[c] = P::all(first + c < a.cols ? w[first + c] : 0);
    });
    const Index length = column_length(a, std::min(first + kColumns, a.cols) - 1, trapezoidal);
    for (Index i = 0; i < length; i += P::kLanes) {
      P sum = P::load(out + i);
      unroll<kColumns>([&](Index c) { sum = fma(P::load(columns[c] + i), factors[c], sum); });
      sum.store(out + i);
    }
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
