// The gradient steps of LMS and NLMS on the rows of a delay line, which overlap.
#pragma once

#include "descent.hpp"
#include "vectors.hpp"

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

/// The products φⱼᵀφⱼ₋ᵢ of each row of a group with the rows before it. A row's follow from the
/// last row's, by the entry that comes and the one that goes. Rows are in the order of memory here,
/// so the newest is row 0.
class LagProducts {
 public:
  explicit LagProducts(Index taps) : m_(taps) {}

  [[nodiscard]] const double* of(Index row) const { return products_[row]; }

  /// For the first group. It reads nothing older than that group's oldest row.
  void start(const double* newest) {
    double with_oldest[kSlidingGroup];
    correlate(newest + kSlidingGroup - 1, m_, newest, with_oldest);
    for (Index k = kSlidingGroup - 1; k >= 0; --k) {
      const double* const row = newest + k;
      const Index oldest = kSlidingGroup - 1 - k;
      for (Index i = 0; i < oldest; ++i)
        products_[k][i] = products_[k + 1][i] + (row[0] * row[i]) - (row[m_] * row[m_ + i]);
      products_[k][oldest] = with_oldest[k];
      peak_ = std::max(peak_, std::abs(with_oldest[k]));
    }
    keep_accurate(newest);
  }

  /// For each later group.
  void slide(const double* newest) {
    using P = Pack<double>;
    P sums[kSlidingPacks];
    for_each_pack(sums, [&](Index i, P& sum) { sum = P::load(products_[0] + i); });
    for (Index k = kSlidingGroup - 1; k >= 0; --k) {
      const double* const row = newest + k;
      const P comes = P::all(row[0]);
      const P goes = P::all(-row[m_]);
      for_each_pack(sums, [&](Index i, P& sum) {
        sum = sum + fma(comes, P::load(row + i), goes * P::load(row + m_ + i));
        sum.store(products_[k] + i);
      });
    }
    keep_accurate(newest);
  }

 private:
  /// A product still holds the round-off of the largest that it has been. So when a row's power has
  /// fallen far below that, the group's products are summed afresh.
  void keep_accurate(const double* newest) {
    constexpr double kFreshShare = 1e-4;
    double least = products_[0][0];
    for (const auto& row : products_) {
      peak_ = std::max(peak_, row[0]);
      least = std::min(least, row[0]);
    }
    if (least >= kFreshShare * peak_) return;
    for (Index k = 0; k < kSlidingGroup; ++k) {
      for (Index i = 0; k + i < kSlidingGroup; ++i)
        products_[k][i] = dot(newest + k, newest + k + i, m_);
    }
    peak_ = 0;
    for (const double product : products_[0]) peak_ = std::max(peak_, std::abs(product));
  }

  Index m_;
  double products_[kSlidingGroup][kSlidingGroup] = {};
  double peak_ = 0;
};

/// `descend` for rows of which each starts one entry before the last, so that a group's predictions
/// and its update are both correlations.
SPEEDKAF_HOT void sliding_descend(const In& phi, const Gains& gains, const In& y, double* w,
                                  const Out& made) {
  constexpr Index kGroup = kSlidingGroup;
  LagProducts products(phi.rows);
  Index first = 0;
  for (; first + kGroup <= phi.cols; first += kGroup) {
    const double* const newest = column(phi, first + kGroup - 1);
    first == 0 ? products.start(newest) : products.slide(newest);
    double predictions[kGroup];
    double steps[kGroup];
    correlate(w, phi.rows, newest, predictions);
    unroll<kGroup>([&](Index earlier) {
      const Index k = kGroup - 1 - earlier;
      double prediction = predictions[k];
      unroll<kGroup>([&](Index n) {  // the latest step comes last, since it is known last
        const Index lag = earlier - n;
        if (lag > 0) prediction += steps[k + lag] * products.of(k)[lag];
      });
      *column(made, first + earlier) = prediction;
      const double gain = gain_of(gains, first + earlier);
      steps[k] = gain * (*column(y, first + earlier) - prediction);
      if (gain != kRestart) return;
      std::fill_n(w, phi.rows, 0.0);
      std::fill_n(predictions, kGroup, 0.0);
      std::fill_n(steps, kGroup, 0.0);
    });
    add_steps(steps, newest, w, phi.rows);
  }
  descend_rows(phi, first, phi.cols, gains, y, w, made);
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
