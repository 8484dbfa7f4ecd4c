// The gradient steps of LMS and NLMS on a block of samples, and the parts of complex features.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

inline double gain_of(const Gains& gains, Index j) {
  return gains.fixed != nullptr ? gains.fixed[j] : gains.ask(gains.rule, j);
}

/// Each step would have to wait for the one before it. So four samples are predicted from the same
/// w, and then corrected through their Gram matrix (Benesty and Duhamel, "A fast exact least mean
/// square adaptive algorithm", 1992):
///
///     ŷⱼ = wᵀφⱼ + Σ_{k<j} stepₖ φₖᵀφⱼ,   stepⱼ = gainsⱼ (yⱼ − ŷⱼ),   w ← w + Σ stepⱼ φⱼ
///
/// It takes the samples from `begin` to before `end`.
SPEEDKAF_HOT void descend_rows(const In& features, Index begin, Index end, const Gains& gains,
                               const In& y, double* w, const Out& made) {
  using P = Pack<double>;
  constexpr Index kGroup = 4;
  constexpr Index kSums = kGroup * (kGroup + 1) / 2;
  // Sample j has j + 1 sums: with each sample before it, and then with w.
  const auto place = [](Index j, Index k) { return (j * (j + 1) / 2) + k; };
  const In phi = features;  // a copy, which the stores cannot alias
  for (Index first = begin; first < end; first += kGroup) {
    const Index count = std::min(kGroup, end - first);
    const double* columns[kGroup];
    unroll<kGroup>([&](Index j) { columns[j] = column(phi, first + std::min(j, count - 1)); });
    P sums[kSums];
    unroll<kSums>([&](Index i) { sums[i] = P::all(0); });
    for_each_load(phi.rows, [&](Index i, const auto& load) {
      const P weights = P::load_once(w + i);
      P entries[kGroup];
      unroll<kGroup>([&](Index j) { entries[j] = load(columns[j] + i); });
      unroll<kGroup * kGroup>([&](Index pair) {
        const Index j = pair / kGroup;
        const Index k = pair % kGroup;
        if (k <= j)
          sums[place(j, k)] = fma(entries[j], k < j ? entries[k] : weights, sums[place(j, k)]);
      });
    });
    double dots[kSums];
    store_all_sums(sums, dots);
    double steps[kGroup] = {};
    unroll<kGroup>([&](Index j) {
      if (j >= count) return;
      double prediction = dots[place(j, j)];
      unroll<kGroup>([&](Index k) {
        if (k < j) prediction += steps[k] * dots[place(j, k)];
      });
      *column(made, first + j) = prediction;
      const double gain = gain_of(gains, first + j);
      steps[j] = gain * (*column(y, first + j) - prediction);
      if (gain != kRestart) return;
      std::fill_n(w, phi.rows, 0.0);
      unroll<kGroup>([&](Index k) { steps[k] = dots[place(k, k)] = 0; });
    });
    for_each_load(phi.rows, [&](Index i, const auto& load) {
      P weights = P::load(w + i);
      unroll<kGroup>(
          [&](Index j) { weights = fma(load(columns[j] + i), P::all(steps[j]), weights); });
      weights.store(w + i);
    });
  }
}

inline void descend(const In& phi, const Gains& gains, const In& y, double* w, const Out& made) {
  descend_rows(phi, 0, phi.cols, gains, y, w, made);
}

/// Multiplying by this conjugates a pack of complex numbers.
inline Pack<double> conjugating_signs() {
  constexpr double kSigns[kPanelLanes] = {1, -1, 1, -1, 1, -1, 1, -1};
  return Pack<double>::load(kSigns);
}

/// One pass over w takes the step of one sample, and predicts the next.
SPEEDKAF_HOT void complex_descend(const In& features, const Gains& gains, const In& y, double* w,
                                  const Out& made) {
  using P = Pack<double>;
  const In phi = features;
  const P signs = conjugating_signs();
  // (s + it)·conj(a + ib) = s·(a, −b) + t·(b, a)
  P real_step = P::all(0);
  P imaginary_step = P::all(0);
  for (Index j = 0; j <= phi.cols; ++j) {
    const double* const last = column(phi, std::max<Index>(j - 1, 0));
    const double* const next = column(phi, std::min(j, phi.cols - 1));
    // Two of each sum take turns, to hide the latency of a multiply-add.
    P straight[2] = {P::all(0), P::all(0)};
    P crossed[2] = {P::all(0), P::all(0)};
    for_each_load(phi.rows, [&](Index i, const auto& load) {
      const P old = load(last + i);
      const P weights = fma(swap_pairs(old), imaginary_step, fma(old, real_step, P::load(w + i)));
      weights.store(w + i);
      const P entries = load(next + i);
      straight[0] = std::exchange(straight[1], fma(entries, weights, straight[0]));
      crossed[0] = std::exchange(crossed[1], fma(swap_pairs(entries), weights, crossed[0]));
    });
    if (j == phi.cols) return;
    double prediction[2];
    store_sums((straight[0] + straight[1]) * signs, crossed[0] + crossed[1], prediction);
    column(made, j)[0] = prediction[0];
    column(made, j)[1] = prediction[1];
    double gain = gain_of(gains, j);
    if (gain == kRestart) {
      std::fill_n(w, phi.rows, 0.0);
      gain = 0;
    }
    real_step = P::all(gain * (column(y, j)[0] - prediction[0])) * signs;
    imaginary_step = P::all(gain * (column(y, j)[1] - prediction[1]));
  }
}

SPEEDKAF_HOT void complex_parts(const double* x, double* out, Index n) {
  using P = Pack<double>;
  Index i = 0;
  for (; i + P::kLanes <= n; i += P::kLanes) {
    const P pairs = P::load_once(x + i);
    (pairs * conjugating_signs()).store(out + i);
    swap_pairs(pairs).store(out + n + i);
  }
  for (; i < n; i += 2) {
    out[i] = out[n + i + 1] = x[i];
    out[n + i] = x[i + 1];
    out[i + 1] = -x[i + 1];
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
