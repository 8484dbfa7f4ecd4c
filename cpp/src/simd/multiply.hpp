// The general matrix product. Rotating eigenvectors, most of the cost of a new centre, is one.
#pragma once

#include "tile.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

inline const double* entry(const Strided& a, Index i, Index j) {
  return a.data + (i * a.row_step) + (j * a.col_step);
}

inline constexpr Index kTileRows = kTilePacks * Pack<double>::kLanes;
// A panel of A takes 24 KB or less of the L1 cache, and a block of B 450 KB or less of L2.
inline constexpr Index kPanelDepth = kTileRows > 12 ? 128 : 224;
inline constexpr Index kBlockCols = Index{256} * 224 / kPanelDepth;

/// The size of equal pieces, at most `most` long, that cover `size`.
inline Index even_piece(Index size, Index most) {
  const Index pieces = std::max<Index>(1, (size + most - 1) / most);
  return (size + pieces - 1) / pieces;
}

/// Copies up to kTileRows rows of `a`, from (row, first) on, in the order that a tile reads them.
SPEEDKAF_HOT void fill_panel(const Strided& a, Index row, Index first, Index depth, double* panel) {
  using P = Pack<double>;
  const Index rows = std::min(kTileRows, a.rows - row);
  for (Index k = 0; k < depth; ++k, panel += kTileRows) {
    const double* const from = entry(a, row, first + k);
    if (rows == kTileRows && a.row_step == 1) {
      // Columns are too far apart for the processor to see the pattern.
      const double* const later = entry(a, row, first + std::min(k + 8, depth - 1));
      for (Index i = 0; i < kTileRows; i += 8) Eigen::internal::prefetch(later + i);
      unroll<kTilePacks>(
          [&](Index p) { P::load(from + (p * P::kLanes)).store(panel + (p * P::kLanes)); });
    } else {
      for (Index i = 0; i < kTileRows; ++i) panel[i] = i < rows ? from[i * a.row_step] : 0;
    }
  }
}

/// out ← panel · (kTileCols columns of b, from (first, col) on), plus out if `add`
SPEEDKAF_HOT void multiply_tile(const double* panel, Index depth, const Strided& b, Index first,
                                Index col, double* out, Index stride, bool add) {
  using P = Pack<double>;
  const double* columns[kTileCols];
  unroll<kTileCols>([&](Index c) { columns[c] = entry(b, first, std::min(col + c, b.cols - 1)); });
  Tile<kTilePacks, kTileCols> tile;
  tile.each(
      [&](Index i, Index j, P /*sum*/) { Eigen::internal::prefetch(out + (j * stride) + i); });
  tile.add_product(panel, kTileRows, columns, b.row_step, depth);
  if (add)
    tile.each([&](Index i, Index j, P& sum) { sum = sum + P::load(out + (j * stride) + i); });
  tile.store(out, stride);
}

/// Blocked as in Goto and van de Geijn (2008), except that B is read in place.
inline void multiply(const Strided& a, const Strided& b, const Out& out, Into into) {
  const bool upper = into == Into::kUpperSum;
  if (a.cols == 0 && into == Into::kWhole) {
    for (Index j = 0; j < out.cols; ++j) std::fill_n(column(out, j), out.rows, 0.0);
  }
  alignas(64) std::array<double, kTileRows * kPanelDepth> panel;
  const Index block = round_up(even_piece(b.cols, kBlockCols), kTileCols);
  const Index deepest = even_piece(a.cols, kPanelDepth);
  for (Index begin = 0; begin < b.cols; begin += block) {
    const Index end = std::min(b.cols, begin + block);
    for (Index first = 0; first < a.cols; first += deepest) {
      const Index depth = std::min(deepest, a.cols - first);
      const bool add = into != Into::kWhole || first != 0;
      for (Index row = 0; row < (upper ? end : a.rows); row += kTileRows) {
        fill_panel(a, row, first, depth, panel.data());
        const Index rows = std::min(kTileRows, a.rows - row);
        for (Index col = begin; col < end; col += kTileCols) {
          const Index cols = std::min(kTileCols, end - col);
          if (upper && col + cols <= row) continue;
          if (rows == kTileRows && cols == kTileCols) {
            multiply_tile(panel.data(), depth, b, first, col, column(out, col) + row, out.stride,
                          add);
            continue;
          }
          std::array<double, kTileRows * kTileCols> edge;
          multiply_tile(panel.data(), depth, b, first, col, edge.data(), kTileRows, false);
          for (Index j = 0; j < cols; ++j) {
            double* const to = column(out, col + j) + row;
            for (Index i = 0; i < rows; ++i) to[i] = edge[(j * kTileRows) + i] + (add ? to[i] : 0);
          }
        }
      }
    }
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
