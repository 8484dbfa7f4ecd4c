// One prediction of a NARX model, and its slopes. A search makes tens of millions of them.
#pragma once

#include "elementary.hpp"
#include "vectors.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// centre − z in direction i, for a pack of centres. It is 0 for a centre without that direction.
inline Pack<double> center_offset(const NarxTables& model, Index first, Index i, double z) {
  using P = Pack<double>;
  const Index place = (i * model.centers.stride) + first;
  return P::load(model.masks + place) * (P::load(model.centers.data + place) - P::all(z));
}

SPEEDKAF_HOT void narx_outputs(const NarxTables& model, const double* x, double* z, double* k,
                               double* y) {
  using P = Pack<double>;
  constexpr Index kPacks = 3;  // in step, to hide the latency of exp
  static_assert(kNarxPadding % (kPacks * P::kLanes) == 0);
  const Index entries = model.row_to_z.rows;
  const Index directions = model.row_to_z.cols;
  for (Index i = 0; i < directions; ++i) {
    const double unlimited = model.shift[i] + dot(column(model.row_to_z, i), x, entries);
    z[i] = std::min(std::max(unlimited, model.limits[i]), model.limits[directions + i]);
  }
  Index first = 0;
  for (; first < model.centers.rows; first += kPacks * P::kLanes) {
    P sums[kPacks];
    unroll<kPacks>([&](Index p) { sums[p] = P::all(0); });
    for (Index i = 0; i < directions; ++i) {
      for_each_pack(sums, [&](Index lane, P& sum) {
        const P away = center_offset(model, first + lane, i, z[i]);
        sum = fma(away * P::all(-0.5 * kLog2E), away, sum);
      });
    }
    if (model.rough) {
      P roots[kPacks];  // s
      unroll<kPacks>([&](Index p) {
        roots[p] = sqrt(min(sums[p] * P::all(-6 / kLog2E), P::all(1e6)));  // the cap avoids ∞ · 0
        sums[p] = roots[p] * P::all(-kLog2E);
      });
      exp2_in_place(sums);
      unroll<kPacks>([&](Index p) { sums[p] = fma(sums[p], roots[p], sums[p]); });
    } else {
      exp2_in_place(sums);
    }
    for_each_pack(sums, [&](Index lane, P value) { value.store(k + first + lane); });
  }
  for (Index j = 0; j < model.expansion.cols; ++j) {
    y[j] = model.constant[j] + dot(model.linear + (j * entries), x, entries) +
           dot(column(model.expansion, j), k, first);
  }
}

SPEEDKAF_HOT void narx_slopes(const NarxTables& model, const double* z, const double* k,
                              const Out& slopes, const Out& feedback) {
  using P = Pack<double>;
  const Index directions = model.row_to_z.cols;
  for (Index j = 0; j < model.expansion.cols; ++j) {
    double* const of_row = column(feedback, j);
    for (Index e = 0; e < feedback.rows; ++e)
      of_row[e] = model.linear[(j * model.row_to_z.rows) + e];
    for (Index i = 0; i < directions; ++i) {
      P sum = P::all(0);
      for (Index c = 0; c < model.centers.rows; c += P::kLanes) {
        sum = fma(P::load(column(model.expansion, j) + c) * P::load(k + c),
                  center_offset(model, c, i, z[i]), sum);
      }
      const bool clamped = z[i] == model.limits[i] || z[i] == model.limits[directions + i];
      const double slope = column(slopes, j)[i] = clamped ? 0 : sum.sum();
      for (Index e = 0; e < feedback.rows; ++e) of_row[e] += slope * column(model.row_to_z, i)[e];
    }
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
