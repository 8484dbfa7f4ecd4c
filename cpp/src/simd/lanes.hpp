// Updates of several small filters at once, one in each lane.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// Calls body(offset of its first lane) for each pack of a group of filters.
template <class Body>
inline void for_each_lane_pack(const Body& body) {
  for (Index lane = 0; lane < kPanelLanes; lane += Pack<double>::kLanes) body(lane);
}

/// Where column j of an upper triangle starts, in doubles.
inline Index lane_column(Index j) { return j * (j + 1) / 2 * kPanelLanes; }

SPEEDKAF_HOT void lane_dot(const double* a, const double* b, Index n, double* out) {
  using P = Pack<double>;
  for_each_lane_pack([&](Index lane) {
    P sums[2] = {P::all(0), P::all(0)};  // they take turns, to hide the latency of a multiply-add
    for (Index i = lane; i < n * kPanelLanes; i += kPanelLanes)
      sums[0] = std::exchange(sums[1], fma(P::load(a + i), P::load(b + i), sums[0]));
    (sums[0] + sums[1]).store(out + lane);
  });
}

SPEEDKAF_HOT void lane_add_scaled(const double* factor, const double* x, const double* decay,
                                  double* y, Index n) {
  using P = Pack<double>;
  for_each_lane_pack([&](Index lane) {
    const P of_x = P::load(factor + lane);
    const P of_sum = P::load(decay + lane);
    for (Index i = lane; i < n * kPanelLanes; i += kPanelLanes)
      (fma(of_x, P::load(x + i), P::load(y + i)) * of_sum).store(y + i);
  });
}

inline constexpr Index kLaneColumns = 4;  // of P, that share each load of φ or u

SPEEDKAF_HOT void lane_multiply(const double* p, const double* phi, Index n, double* u, double* h) {
  using P = Pack<double>;
  for_each_lane_pack([&](Index lane) {
    const auto at = [lane](auto* numbers, Index i) { return numbers + (i * kPanelLanes) + lane; };
    for_each_group<kLaneColumns>(n, [&](auto width, Index first) {
      constexpr Index kWidth = decltype(width)::value;
      const double* columns[kWidth];
      P own[kWidth];
      P sums[kWidth];
      unroll<kWidth>([&](Index c) {
        columns[c] = p + lane_column(first + c);
        own[c] = P::load(at(phi, first + c));
        sums[c] = P::all(0);
      });
      unroll<kWidth * kWidth>([&](Index pair) {
        const Index c = pair % kWidth;
        const Index k = pair / kWidth;
        const P entry = P::load(at(columns[std::max(c, k)], first + std::min(c, k)));
        sums[c] = fma(entry, own[k], sums[c]);
      });
      // Each entry above that square also stands for its mirror image.
      for (Index i = 0; i < first; ++i) {
        const P feature = P::load_once(at(phi, i));
        P mirror = P::load(at(u, i));
        unroll<kWidth>([&](Index c) {
          const P entry = P::load_once(at(columns[c], i));
          sums[c] = fma(entry, feature, sums[c]);
          mirror = fma(entry, own[c], mirror);
        });
        mirror.store(at(u, i));
      }
      unroll<kWidth>([&](Index c) { sums[c].store(at(u, first + c)); });
    });
  });
  lane_dot(phi, u, n, h);
}

SPEEDKAF_HOT void lane_update(double* p, const double* u, Index n, const double* gain,
                              const double* scale, const double* ridge) {
  using P = Pack<double>;
  for_each_lane_pack([&](Index lane) {
    const auto at = [lane](auto* numbers, Index i) { return numbers + (i * kPanelLanes) + lane; };
    const P of_p = P::load(scale + lane);
    const P of_u = P::all(0) - (P::load(gain + lane) * of_p);
    const P of_diagonal = P::load(ridge + lane);
    for_each_group<kLaneColumns>(n, [&](auto width, Index first) {
      constexpr Index kWidth = decltype(width)::value;
      double* columns[kWidth];
      P factors[kWidth];
      unroll<kWidth>([&](Index c) {
        columns[c] = p + lane_column(first + c);
        factors[c] = of_u * P::load(at(u, first + c));
      });
      const auto updated = [&](Index i, Index c, P entry_of_u) {
        return fma(entry_of_u, factors[c], of_p * P::load(at(columns[c], i)));
      };
      for (Index i = 0; i < first; ++i) {
        const P entry_of_u = P::load_once(at(u, i));
        unroll<kWidth>([&](Index c) { updated(i, c, entry_of_u).store(at(columns[c], i)); });
      }
      unroll<kWidth * kWidth>([&](Index pair) {
        const Index c = pair / kWidth;
        const Index k = pair % kWidth;
        if (k > c) return;
        const P entry = updated(first + k, c, P::load(at(u, first + k)));
        (k == c ? entry + of_diagonal : entry).store(at(columns[c], first + k));
      });
    });
  });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
