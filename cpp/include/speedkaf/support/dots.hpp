// Products of columns that read their operands in place. Ψk, most of the cost of a step, is one.
#pragma once

#include <algorithm>

#include "speedkaf/support/padded.hpp"
#include "speedkaf/support/products.hpp"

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
    unroll<S>([&](Index s) { right[s] = P::load_once(b.from(s).data + i); });
    unroll<F>([&](Index f) {
      const P left = S == 1 ? P::load(a.from(f).data + i) : P::load_once(a.from(f).data + i);
      unroll<S>([&](Index s) { sums[(s * F) + f] = fma(left, right[s], sums[(s * F) + f]); });
    });
  }
  unroll<S>([&](Index s) {
    double* const column = out + (s * out_stride);
    if constexpr (F == 1) {
      double twice[2];
      store_sums(sums[s], sums[s], twice);
      *column = twice[0];
    } else {
      unroll<F / 2>([&](Index f) {
        store_sums(sums[(s * F) + (2 * f)], sums[(s * F) + (2 * f) + 1], column + (2 * f));
      });
    }
  });
}

/// Rows `first` to `first` + F of aᵀb.
template <Index F, class T>
SPEEDKAF_HOT void dot_rows(Columns<T> a, Columns<T> b, Index first, Index length, MatrixRef& out) {
  // As many samples as leave the sums and their operands in registers.
  constexpr Index kSamples = kManyRegisters ? 4 : 2;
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
  // Six columns of `a` stay in the L1 cache while `b` streams past, and L2 can keep up with that.
  constexpr Index kRows = 6;
  const Index groups = out.rows() / kRows;
  for (Index group = 0; group < groups; ++group) {
    const Index first = kRows * (backwards ? groups - 1 - group : group);
    dot_rows<kRows>(a, b, first, triangular ? first + kRows : length, out);
  }
  Index first = kRows * groups;
  for (; first + 2 <= out.rows(); first += 2)
    dot_rows<2>(a, b, first, triangular ? first + 2 : length, out);
  if (first < out.rows()) dot_rows<1>(a, b, first, triangular ? first + 1 : length, out);
}

}  // namespace detail

/// out ← aᵀb, over as many columns of `b` as `out` has. An upper triangular `a` costs half.
/// Going `backwards` on every other call starts with the columns that are still in the L1 cache.
template <class T>
void dots(const Padded<T>& a, bool triangular, const Padded<T>& b, bool backwards, MatrixRef& out) {
  detail::dots<T>({a.column(0), a.stride()}, {b.column(0), b.stride()}, a.rows(), triangular,
                  backwards, out);
}

/// out ← aw, in one pass over `a`. `out` has room for whole packs.
SPEEDKAF_HOT inline void combine(const Padded<double>& a, bool triangular, const ConstVector& w,
                                 double* out) {
  using P = Pack<double>;
  constexpr Index kColumns = 8;
  std::fill(out, out + round_up(a.rows(), P::kLanes), 0.0);
  for (Index first = 0; first < a.cols(); first += kColumns) {
    const double* columns[kColumns];
    P factors[kColumns];
    unroll<kColumns>([&](Index c) {
      columns[c] = a.column(std::min(first + c, a.cols() - 1));
      factors[c] = P::all(first + c < a.cols() ? w[first + c] : 0);
    });
    const Index length = triangular ? std::min(first + kColumns, a.rows()) : a.rows();
    for (Index i = 0; i < length; i += P::kLanes) {
      P sum = P::load(out + i);
      unroll<kColumns>([&](Index c) { sum = fma(P::load(columns[c] + i), factors[c], sum); });
      sum.store(out + i);
    }
  }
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
