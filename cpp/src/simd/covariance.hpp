// Passes over the symmetric matrix P of a Kalman filter, of which only one triangle is held.
#pragma once

#include "vectors.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

SPEEDKAF_HOT double quadratic_form(const PackedIn& a, const double* v) {
  using P = Pack<double>;
  P total = P::all(0);
  Index first = 0;
  for (; first + kDiagonalBlock <= a.size; first += kDiagonalBlock) {
    const double* const columns = column(a, first);
    const Index height = packed_height(first);
    for (Index i = 0; i < height; i += P::kLanes) {
      P rows = P::all(0);
      unroll<kDiagonalBlock>([&](Index j) {
        rows = fma(P::load(columns + (j * height) + i), P::all(v[first + j]), rows);
      });
      total = fma(i < first ? rows + rows : rows, P::load(v + i), total);
    }
  }
  double sum = total.sum();
  for (Index j = first; j < a.size; ++j)
    sum += v[j] * ((2 * dot(column(a, j), v, j)) + (column(a, j)[j] * v[j]));
  return sum;
}

inline constexpr Index kPassColumns = 4;  // whose factors and sums fill 12 of 16 registers

/// `update_and_multiply` on the columns from `first` on. Each entry above their diagonal block also
/// stands for its mirror image.
template <bool Scaled>
SPEEDKAF_HOT void pass_columns(const PackedOut& p, Index first, double factor, double sign,
                               const double* v, const double* phi, double* u) {
  using P = Pack<double>;
  double* const columns = column(p, first);
  const Index stride = packed_height(first);
  const P scale = P::all(factor);
  P minus_v[kPassColumns];
  P own_phi[kPassColumns];
  P sums[kPassColumns];
  unroll<kPassColumns>([&](Index c) {
    minus_v[c] = P::all(-sign * v[first + c]);
    own_phi[c] = P::all(phi[first + c]);
    sums[c] = P::all(0);
  });
  const auto visit = [&](Index i, auto mirrored) {
    const P v_rows = P::load_once(v + i);
    const P phi_rows = P::load_once(phi + i);
    P mirror = P::load(u + i);
    unroll<kPassColumns>([&](Index c) {
      double* const place = columns + (c * stride) + i;
      const P entry = fma(v_rows, minus_v[c], Scaled ? P::load(place) * scale : P::load(place));
      entry.store(place);
      sums[c] = fma(entry, phi_rows, sums[c]);
      mirror = fma(entry, own_phi[c], mirror);
    });
    if (mirrored) mirror.store(u + i);
  };
  const Index square = first / kDiagonalBlock * kDiagonalBlock;
  constexpr Index kPacks = kDiagonalBlock / P::kLanes;
  for (Index i = 0; i < square; i += kDiagonalBlock)
    unroll<kPacks>([&](Index k) { visit(i + (k * P::kLanes), std::true_type()); });
  unroll<kPacks>([&](Index k) { visit(square + (k * P::kLanes), std::false_type()); });
  store_all_sums(sums, u + first);
}

inline void update_and_multiply(const PackedOut& p, double scale, double sign, const double* v,
                                const double* phi, double* u) {
  std::fill_n(u, round_up(p.size, kDiagonalBlock), 0.0);
  // Alternating the direction would suit the cache, but change the last bits from call to call.
  for (Index j = 0; j < p.size; j += kPassColumns) {
    scale == 1 ? pass_columns<false>(p, j, scale, sign, v, phi, u)
               : pass_columns<true>(p, j, scale, sign, v, phi, u);
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
