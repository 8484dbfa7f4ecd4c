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

SPEEDKAF_HOT void lane_add_scaled(const double* factor, const double* x, double* y, Index n) {
  using P = Pack<double>;
  for_each_lane_pack([&](Index lane) {
    const P of_x = P::load(factor + lane);
    for (Index i = lane; i < n * kPanelLanes; i += kPanelLanes)
      fma(of_x, P::load(x + i), P::load(y + i)).store(y + i);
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

/// P ← of_p · P + of_u · uuᵀ + of_diagonal · I, on the pack of lanes at which `p` and `u` point.
// NOLINTNEXTLINE(readability-non-const-parameter): it is written through `columns`
inline void update_lane_covariance(double* p, const double* u, Index n, Pack<double> of_p,
                                   Pack<double> of_u, Pack<double> of_diagonal) {
  using P = Pack<double>;
  const auto at = [](auto* numbers, Index i) { return numbers + (i * kPanelLanes); };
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
}

SPEEDKAF_HOT bool lane_kalman(const LaneKalman& group) {
  using P = Pack<double>;
  const LaneKalman g = group;  // a copy, which the stores cannot alias
  lane_multiply(g.p, g.phi, g.n, g.u, g.h);
  P shortfall = P::all(0);  // h · 0 makes it NaN if an h is not finite
  for_each_lane_pack([&](Index lane) {
    const P h = P::load(g.h + lane);
    shortfall = shortfall + max(P::all(g.least_h) - h, P::all(0)) + (h * P::all(0));
  });
  if (shortfall.sum() != 0) return false;
  for_each_lane_pack([&](Index lane) {
    const P weight = P::load(g.weights + lane);
    const P gain = weight / fma(weight, max(P::load(g.h + lane), P::all(0)), P::all(g.noise));
    const P decay = where(weight, P::all(g.decay), P::all(1));
    const P scale = where(weight, P::all(g.scale), P::all(1));
    double* w = g.w + lane;
    for (Index j = 0; j < g.outputs; ++j) {
      const P step = gain * P::load(g.errors + (j * g.error_step) + lane);
      for (Index i = 0; i < g.n; ++i, w += kPanelLanes)
        (fma(step, P::load(g.u + (i * kPanelLanes) + lane), P::load(w)) * decay).store(w);
    }
    update_lane_covariance(g.p + lane, g.u + lane, g.n, scale, P::all(0) - (gain * scale),
                           where(weight, P::all(g.ridge), P::all(0)));
  });
  return true;
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
