// The products of a Kalman update on a block of samples.
#pragma once

#include "tile.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// The first row of the diagonal block that column `col` crosses.
inline Index diagonal_block(Index col) { return col / kDiagonalBlock * kDiagonalBlock; }

SPEEDKAF_HOT void symmetric_panel_product(const In& panel, const PackedIn& p, const double* shifts,
                                          const Out& out) {
  using P = Pack<double>;
  for_each_deep_tile(
      panel.rows, p.size, p.size,
      [&](auto& tile, Index row, Index col, Index first, Index end) {
        // From `mirrored` on, these columns are read from their mirror image.
        const Index mirrored = std::clamp(packed_height(col), first, end);
        tile.add_product(column(panel, first) + row, panel.stride, column(p, col) + first, 1,
                         packed_height(col), mirrored - first);
        for (Index k = mirrored; k < end; k += kDiagonalBlock) {
          tile.add_product(column(panel, k) + row, panel.stride, column(p, k) + col,
                           packed_height(k), 1, std::min(kDiagonalBlock, end - k));
        }
      },
      [&](auto& tile, Index row, Index col) {
        tile.each([&](Index i, Index j, P& sum) {
          sum = fma(P::load(shifts + row + i), P::load(column(panel, col + j) + row + i), sum);
        });
        tile.store_transposed(column(out, row) + col, out.stride, panel.rows);
      });
}

SPEEDKAF_HOT void quadratic_forms(const In& panel, const PackedIn& p, double* out) {
  using P = Pack<double>;
  constexpr Index kRows = kTilePacks * P::kLanes;
  for (Index row = 0; row < panel.rows; row += kRows) {
    Tile<kTilePacks, 1> total;
    for_each_group<kTileCols>(p.size, [&](auto width, Index col) {
      Tile<kTilePacks, decltype(width)::value> tile;
      const Index above = diagonal_block(col);
      tile.add_product(panel.data + row, panel.stride, column(p, col), 1, packed_height(col),
                       above);
      tile.each([](Index /*i*/, Index /*j*/, P& sum) { sum = sum + sum; });  // the mirror image
      tile.add_product(column(panel, above) + row, panel.stride, column(p, col) + above, 1,
                       packed_height(col), std::min(kDiagonalBlock, p.size - above));
      tile.each([&](Index i, Index j, P product) {
        P& sum = total.sums[i / P::kLanes];
        sum = fma(product, P::load(column(panel, col + j) + row + i), sum);
      });
    });
    total.store(out + row, 0);
  }
}

/// `factor_block` on `Height` rows, which lets the compiler unroll its columns.
template <Index Height>
inline void factor_rows(const KalmanBlock& block) {
  using P = Pack<double>;
  constexpr Index kPacks = Height / P::kLanes;
  const KalmanBlock b = block;  // a copy, which the stores cannot alias
  unroll<kPacks>([&](Index top) {
    for (Index k = top * P::kLanes; k < (top + 1) * P::kLanes; ++k) {
      const double* const pivot_column = b.s + (k * Height);
      b.pivots[k] = pivot_column[k];
      const double gain = b.gains[k] = 1 / (b.noises[k] + std::max(pivot_column[k], 0.0));
      P factors[kPacks];
      const auto each_pack = [&](const auto& body) {
        unroll<kPacks>([&](Index p) {
          if (p >= top) body(p * P::kLanes, factors[p]);
        });
      };
      each_pack([&](Index i, P& factor) {
        factor = P::load(pivot_column + i) * P::all(-gain);
        factor.store(b.factors + (k * Height) + i);
      });
      const auto add_factors = [&](double times, double* to) {
        each_pack(
            [&](Index i, P factor) { fma(factor, P::all(times), P::load(to + i)).store(to + i); });
      };
      for (Index j = k + 1; j < Height; ++j) add_factors(pivot_column[j], b.s + (j * Height));
      for (Index j = 0; j < b.outputs; ++j) {
        const Index place = (j * Height) + k;
        const double error = b.targets[place] - (b.predictions[place] = b.made[place]);
        b.steps[place] = gain * error;
        add_factors(-error, b.made + (j * Height));
      }
    }
  });
}

SPEEDKAF_HOT void factor_block(const KalmanBlock& block) {
  if (block.height == kPanelLanes) factor_rows<kPanelLanes>(block);
  if (block.height == 2 * kPanelLanes) factor_rows<2 * kPanelLanes>(block);
  if (block.height == kPanelRows) factor_rows<kPanelRows>(block);
}

SPEEDKAF_HOT void eliminate_columns(const Out& v, const In& factors, const double* gains,
                                    const Out& r) {
  using P = Pack<double>;
  double roots[kPanelRows];
  for (Index j = 0; j < v.cols; j += P::kLanes) sqrt(P::load(gains + j)).store(roots + j);
  for (Index col = 0; col < v.cols; col += kTileCols) {
    for_each_tile<kTileCols>(v.rows, [&](auto tile, Index row) {
      constexpr Index kPacks = std::extent_v<decltype(tile.sums)> / kTileCols;
      tile.load(column(v, col) + row, v.stride);
      tile.add_product(v.data + row, v.stride, factors.data + col, factors.stride, 1, col);
      unroll<kTileCols * kTileCols>([&](Index pair) {
        const Index k = pair / kTileCols;
        const Index j = pair % kTileCols;
        if (j <= k) return;
        const P factor = P::all(column(factors, col + k)[col + j]);
        unroll<kPacks>([&](Index p) {
          P& sum = tile.sums[(j * kPacks) + p];
          sum = fma(tile.sums[(k * kPacks) + p], factor, sum);
        });
      });
      tile.store(column(v, col) + row, v.stride);
      tile.each([&](Index /*i*/, Index j, P& sum) { sum = sum * P::all(roots[col + j]); });
      tile.store(column(r, col) + row, r.stride);
    });
  }
}

SPEEDKAF_HOT void subtract_squares_of(const PackedOut& covariance, double scale, const In& roots) {
  using P = Pack<double>;
  const PackedOut p = covariance;  // copies, which the stores cannot alias
  const In r = roots;
  for_each_group<kTileCols>(p.size, [&](auto width, Index col) {
    const Index held = packed_height(col);
    for_each_tile<decltype(width)::value>(held, [&](auto tile, Index row) {
      double* const entries = column(p, col) + row;
      tile.each([&](Index i, Index j, P /*sum*/) {
        Eigen::internal::prefetch(entries + (j * held) + i);
      });
      tile.add_product(r.data + row, r.stride, r.data + col, r.stride, 1, r.cols);
      tile.each([&](Index i, Index j, P& sum) { sum = P::load(entries + (j * held) + i) - sum; });
      if (scale != 1)
        tile.each([&](Index /*i*/, Index /*j*/, P& sum) { sum = sum * P::all(scale); });
      tile.store(entries, held);
    });
  });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
