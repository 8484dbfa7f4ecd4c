// The gradient steps of LMS and NLMS on the rows of a delay line, which overlap.
#pragma once

#include "descent.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// The samples of a group, which are all predicted from the same weights.
inline constexpr Index kSlidingPacks = 4;
inline constexpr Index kSlidingGroup = kSlidingPacks * Pack<double>::kLanes;

/// sums[j] ← sums[j] + Σᵢ a[i] · x[i + j], where i runs over `Terms` packs of a, and j over `Packs`
/// packs of sums. A pack of x serves every pair (i, j) that has the same sum, so there are far
/// fewer loads than multiply-adds. `Sets` copies of the sums take turns, to hide their latency.
template <Index Terms, Index Packs, Index Sets>
inline void add_correlations(const double* a, const double* x, Pack<double> (&sums)[Sets][Packs]) {
  using P = Pack<double>;
  for (Index lane = 0; lane < P::kLanes; ++lane) {
    P factors[Terms];
    unroll<Terms + Packs - 1>([&](Index n) {
      if (n < Terms) factors[n] = P::all(a[lane + (n * P::kLanes)]);
      const P entries = P::load_once(x + lane + (n * P::kLanes));
      unroll<Packs>([&](Index j) {
        const Index i = n - j;
        if (i >= 0 && i < Terms) sums[i % Sets][j] = fma(factors[i], entries, sums[i % Sets][j]);
      });
    });
  }
}

/// out[j] ← Σᵢ a[i] · x[i + j], for the n entries of a and the kSlidingGroup of out.
SPEEDKAF_HOT void correlate(const double* a, Index n, const double* x, double* out) {
  using P = Pack<double>;
  constexpr Index kTerms = 8;
  P sums[2][kSlidingPacks];
  unroll<kSlidingPacks>([&](Index j) { sums[0][j] = sums[1][j] = P::all(0); });
  Index i = 0;
  for (; i + (kTerms * P::kLanes) <= n; i += kTerms * P::kLanes)
    add_correlations<kTerms>(a + i, x + i, sums);
  for (; i < n; ++i) {
    for_each_pack(sums[0],
                  [&](Index j, P& sum) { sum = fma(P::all(a[i]), P::load(x + i + j), sum); });
  }
  unroll<kSlidingPacks>([&](Index j) { (sums[0][j] + sums[1][j]).store(out + (j * P::kLanes)); });
}

/// w[i] ← w[i] + Σⱼ steps[j] · x[i + j], for the n entries of w and the kSlidingGroup of steps.
SPEEDKAF_HOT void add_steps(const double* steps, const double* x, double* w, Index n) {
  using P = Pack<double>;
  for_each_group<8>(n / P::kLanes, [&](auto packs, Index first) {
    P sums[1][packs];
    double* const own = w + (first * P::kLanes);
    for_each_pack(sums[0], [&](Index i, P& sum) { sum = P::load(own + i); });
    add_correlations<kSlidingPacks>(steps, x + (first * P::kLanes), sums);
    for_each_pack(sums[0], [&](Index i, P& sum) { sum.store(own + i); });
  });
  for (Index i = n - (n % P::kLanes); i < n; ++i) {
    for (Index j = 0; j < kSlidingGroup; ++j) w[i] += steps[j] * x[i + j];
  }
}

/// `descend` for rows of which each starts one entry before the last, so that a group's predictions
/// and its update are both correlations. The products of a row with the rows before it, which
/// correct its prediction, follow from the last row's by the entry that comes and the one that
/// goes.
SPEEDKAF_HOT void sliding_descend(const In& phi, const Gains& gains, const In& y, double* w,
                                  const Out& made) {
  using P = Pack<double>;
  constexpr Index kGroup = kSlidingGroup;
  // Products are computed afresh once the power has fallen to this share of the largest that has
  // passed through them, whose round-off they still hold.
  constexpr double kFreshShare = 1e-3;
  const Index m = phi.rows;
  double products[kGroup];  // entry k is φⱼᵀφⱼ₋ₖ
  double peak = 0;
  const auto measure = [&](Index j) {
    correlate(column(phi, j), m, column(phi, j), products);
    peak = products[0];
  };
  // The first group has no rows before it, as far as this loop may read.
  Index first = std::min(kGroup, phi.cols);
  descend_rows(phi, 0, first, gains, y, w, made);
  if (first + kGroup <= phi.cols) measure(first - 1);
  for (; first + kGroup <= phi.cols; first += kGroup) {
    // These are in the order of memory, so the group's last row comes first.
    double predictions[kGroup];
    double steps[kGroup] = {};
    const double* const newest = column(phi, first + kGroup - 1);
    correlate(w, m, newest, predictions);
    for (Index k = kGroup - 1; k >= 0; --k) {
      const Index j = first + kGroup - 1 - k;
      const double* const row = newest + k;
      for (Index i = 0; i < kGroup; i += P::kLanes) {
        const P sum = fma(P::all(row[0]), P::load(row + i), P::load(products + i));
        fma(P::all(-row[m]), P::load(row + m + i), sum).store(products + i);
      }
      peak = std::max(peak, products[0]);
      if (products[0] < kFreshShare * peak) measure(j);
      double prediction = predictions[k];
      for (Index i = kGroup - 1 - k; i > 0; --i) prediction += steps[k + i] * products[i];
      *column(made, j) = prediction;
      const double gain = gain_of(gains, j);
      steps[k] = gain * (*column(y, j) - prediction);
      if (gain != kRestart) continue;
      std::fill_n(w, m, 0.0);
      std::fill_n(predictions, kGroup, 0.0);
      std::fill_n(steps, kGroup, 0.0);
    }
    add_steps(steps, newest, w, m);
  }
  descend_rows(phi, first, phi.cols, gains, y, w, made);
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
