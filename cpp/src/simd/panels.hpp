// Turning samples into a panel and back, and the product Ψk on a panel; see kPanelLanes.
#pragma once

#include "tile.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

SPEEDKAF_HOT void transpose(const In& matrix, const Out& result) {
  constexpr Index kLanes = Pack<double>::kLanes;
  const In a = matrix;  // copies, which the stores cannot alias
  const Out out = result;
  if (a.rows < kLanes || a.cols < kLanes) {
    for (Index j = 0; j < a.cols; ++j) {
      for (Index i = 0; i < a.rows; ++i) column(out, i)[j] = column(a, j)[i];
    }
    return;
  }
  // The last square of a row or a column overlaps the one before it.
  for (Index col = 0; col < a.cols; col += kLanes) {
    const Index j = std::min(col, a.cols - kLanes);
    for (Index row = 0; row < a.rows; row += kLanes) {
      const Index i = std::min(row, a.rows - kLanes);
      Tile<1, kLanes> square;
      square.load(column(a, j) + i, a.stride);
      square.store_transposed(column(out, i) + j, out.stride, kLanes);
    }
  }
}

SPEEDKAF_HOT void panel_product(const In& panel, const In& b, const Out& out) {
  for_each_tile(panel.rows, b.cols, [&](auto tile, Index row, Index col) {
    tile.add_product(panel.data + row, panel.stride, column(b, col), 1, b.stride, b.rows);
    tile.store(column(out, col) + row, out.stride);
  });
}

SPEEDKAF_HOT void project_panel(const In& panel, const In& b, bool trapezoidal, const Out& out) {
  for_each_deep_tile(
      panel.rows, b.cols, b.rows,
      [&](auto& tile, Index row, Index col, Index first, Index end) {
        const Index length = column_length(b, col + tile.kCols - 1, trapezoidal);
        tile.add_product(column(panel, first) + row, panel.stride, column(b, col) + first, 1,
                         b.stride, std::min(end, length) - first);
      },
      [&](auto& tile, Index row, Index col) {
        tile.store_transposed(column(out, std::min(row, out.cols)) + col, out.stride,
                              out.cols - row);
      });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
