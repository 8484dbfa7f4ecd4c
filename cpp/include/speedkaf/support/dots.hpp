// Products of columns that read their operands in place. Ψk, most of the cost of a step, is one.
#pragma once

#include <algorithm>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

namespace detail {

template <class T>
struct Columns {
  const T* data;
  Index stride;

  [[nodiscard]] Columns from(Index j) const { return {data + (j * stride), stride}; }
};

/// The dot products of F columns of `a` with S columns of `b`. Each is summed in the same order
/// whatever F and S are, so a block of samples gives bit for bit what single samples give.
template <Index F, Index S, class T>
inline void dot_tile(Columns<T> a, Columns<T> b, Index length, double* out, Index out_stride) {
  using P = Pack<T>;
  P sums[F * S];
  unroll<F * S>([&](Index i) { sums[i] = P::all(0); });
  for (Index i = 0; i < length; i += P::kLanes) {
    P right[S];
    unroll<S>([&](Index s) { right[s] = P::load(b.from(s).data + i); });
    unroll<F>([&](Index f) {
      const P left = P::load(a.from(f).data + i);
      unroll<S>([&](Index s) { sums[(s * F) + f] = fma(left, right[s], sums[(s * F) + f]); });
    });
  }
  unroll<F * S>([&](Index i) { out[((i / F) * out_stride) + (i % F)] = sums[i].sum(); });
}

/// Rows `first` to `first` + F of aᵀb.
template <Index F, class T>
SPEEDKAF_HOT void dot_rows(Columns<T> a, Columns<T> b, Index first, Index length, MatrixRef& out) {
  // As many samples as leave the sums and their operands in registers: 32 of them, or 16.
  constexpr Index kSamples = EIGEN_ARCH_ARM64 || sizeof(Pack<T>) == 64 ? 4 : 2;
  Index s = 0;
  for (; s + kSamples <= out.cols(); s += kSamples) {
    dot_tile<F, kSamples>(a.from(first), b.from(s), length, &out(first, s), out.outerStride());
  }
  for (; s < out.cols(); ++s) dot_tile<F, 1>(a.from(first), b.from(s), length, &out(first, s), 0);
}

/// out ← aᵀb, over the whole packs that cover `length` rows.
template <class T>
void dots(Columns<T> a, Columns<T> b, Index length, bool triangular, bool backwards,
          MatrixRef& out) {
  constexpr Index kRows = 4;
  if (out.rows() < kRows) {
    for (Index i = 0; i < out.rows(); ++i) dot_rows<1>(a, b, i, length, out);
    return;
  }
  const Index groups = (out.rows() + kRows - 1) / kRows;
  for (Index group = 0; group < groups; ++group) {
    // The last group overlaps the one before it.
    const Index first =
        std::min(kRows * (backwards ? groups - 1 - group : group), out.rows() - kRows);
    dot_rows<kRows>(a, b, first, triangular ? first + kRows : length, out);
  }
}

}  // namespace detail

/// out ← aᵀb, over as many columns of `b` as `out` has. An upper triangular `a` costs half.
/// Going `backwards` on every other call starts with the columns that are still in the L1 cache.
template <class T>
void dots(const Padded<T>& a, bool triangular, const Padded<T>& b, bool backwards, MatrixRef& out) {
  detail::dots<T>({a.column(0), a.stride()}, {b.column(0), b.stride()}, a.rows(), triangular,
                  backwards, out);
}

/// out ← aᵀb for a large `a` and a narrow `b`, where a general product would spend most of its time
/// repacking `a`.
inline void narrow_product(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out) {
  constexpr Index kCached = 32;  // columns of b that stay in the L2 cache
  const Index rest = a.rows() % Pack<double>::kLanes;
  for (Index j = 0; j < b.cols(); j += kCached) {
    MatrixRef part = out.middleCols(j, std::min(kCached, b.cols() - j));
    detail::dots<double>({a.data(), a.outerStride()}, {b.col(j).data(), b.outerStride()},
                         a.rows() - rest, false, false, part);
  }
  if (rest != 0) out += inner_products(a.bottomRows(rest), b.bottomRows(rest));
}

/// The side of the diagonal blocks that `quadratic_form` reads whole.
inline constexpr Index kDiagonalBlock = 8;

/// vᵀAv for a symmetric A, from its diagonal blocks and the entries above them.
SPEEDKAF_HOT inline double quadratic_form(const ConstMatrix& a, const ConstVector& v) {
  using P = Pack<double>;
  P total = P::all(0);
  Index first = 0;
  for (; first + kDiagonalBlock <= v.size(); first += kDiagonalBlock) {
    const detail::Columns<double> columns{a.col(first).data(), a.outerStride()};
    for (Index i = 0; i < first + kDiagonalBlock; i += P::kLanes) {
      P rows = P::all(0);
      unroll<kDiagonalBlock>([&](Index j) {
        rows = fma(P::load(columns.from(j).data + i), P::all(v[first + j]), rows);
      });
      total = fma(i < first ? rows + rows : rows, P::load(v.data() + i), total);
    }
  }
  double sum = total.sum();
  for (Index j = first; j < v.size(); ++j)
    sum += v[j] * ((2 * a.col(j).head(j).dot(v.head(j))) + (a(j, j) * v[j]));
  return sum;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
