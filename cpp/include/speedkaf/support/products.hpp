// Products of large matrices. Rotating eigenvectors, most of the cost of a new centre, is one.
#pragma once

#include <algorithm>
#include <array>

#include "speedkaf/support/simd.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

namespace detail {

/// A matrix or its transpose, in place.
struct Strided {
  const double* data;
  Index rows, cols, row_step, col_step;

  static Strided of(const ConstMatrix& a) {
    return {a.data(), a.rows(), a.cols(), 1, a.outerStride()};
  }
  [[nodiscard]] Strided transposed() const { return {data, cols, rows, col_step, row_step}; }
  [[nodiscard]] Strided columns_reversed() const {
    return cols == 0 ? *this : Strided{at(0, cols - 1), rows, cols, row_step, -col_step};
  }
  [[nodiscard]] const double* at(Index i, Index j) const {
    return data + (i * row_step) + (j * col_step);
  }
};

// A tile of the result stays in registers, of which there are 32 or 16.
inline constexpr Index kTilePacks = 3;
inline constexpr Index kTileRows = kTilePacks * Pack<double>::kLanes;
inline constexpr Index kTileCols = kManyRegisters ? 8 : 4;
// A panel of A takes 24 KB or less of the L1 cache, and a block of B 450 KB or less of L2.
inline constexpr Index kPanelDepth = kTileRows > 12 ? 128 : 224;
inline constexpr Index kBlockCols = Index{256} * 224 / kPanelDepth;

/// The size of equal pieces, at most `most` long, that cover `size`.
inline Index even_piece(Index size, Index most) {
  const Index pieces = std::max<Index>(1, (size + most - 1) / most);
  return (size + pieces - 1) / pieces;
}

/// Copies up to kTileRows rows of `a`, from (row, first) on, in the order that a tile reads them.
inline void fill_panel(const Strided& a, Index row, Index first, Index depth, double* panel) {
  using P = Pack<double>;
  const Index rows = std::min(kTileRows, a.rows - row);
  for (Index k = 0; k < depth; ++k, panel += kTileRows) {
    const double* const from = a.at(row, first + k);
    if (rows == kTileRows && a.row_step == 1) {
      // Columns are too far apart for the processor to see the pattern.
      const double* const later = a.at(row, first + std::min(k + 8, depth - 1));
      for (Index i = 0; i < kTileRows; i += 8) Eigen::internal::prefetch(later + i);
      unroll<kTilePacks>(
          [&](Index p) { P::load(from + (p * P::kLanes)).store(panel + (p * P::kLanes)); });
    } else {
      for (Index i = 0; i < kTileRows; ++i) panel[i] = i < rows ? from[i * a.row_step] : 0;
    }
  }
}

/// tile ← panel · (kTileCols columns of b, from (first, col) on), plus the tile if `add`
SPEEDKAF_HOT inline void multiply_tile(const double* panel, Index depth, const Strided& b,
                                       Index first, Index col, double* tile, Index stride,
                                       bool add) {
  using P = Pack<double>;
  const auto place = [&](Index i) {
    return tile + ((i / kTilePacks) * stride) + ((i % kTilePacks) * P::kLanes);
  };
  const double* columns[kTileCols];
  P sums[kTilePacks * kTileCols];
  unroll<kTileCols>([&](Index c) { columns[c] = b.at(first, std::min(col + c, b.cols - 1)); });
  unroll<kTilePacks * kTileCols>([&](Index i) { sums[i] = P::all(0); });
  unroll<kTilePacks * kTileCols>([&](Index i) { Eigen::internal::prefetch(place(i)); });
  const Index step = b.row_step;
  Index offset = 0;
  const auto advance = [&] {
    P left[kTilePacks];
    unroll<kTilePacks>([&](Index p) { left[p] = P::load(panel + (p * P::kLanes)); });
    unroll<kTileCols>([&](Index c) {
      const P right = P::all(columns[c][offset]);
      unroll<kTilePacks>([&](Index p) {
        sums[(c * kTilePacks) + p] = fma(left[p], right, sums[(c * kTilePacks) + p]);
      });
    });
    offset += step;
    panel += kTileRows;
  };
  for (Index k = 0; k < depth / 4; ++k) unroll<4>([&](Index /*i*/) { advance(); });
  for (Index k = 0; k < depth % 4; ++k) advance();
  if (add) unroll<kTilePacks * kTileCols>([&](Index i) { sums[i] = sums[i] + P::load(place(i)); });
  unroll<kTilePacks * kTileCols>([&](Index i) { sums[i].store(place(i)); });
}

enum class Into : std::uint8_t {
  kWhole,     ///< out ← ab
  kUpperSum,  ///< out ← out + ab, but for tiles below the diagonal
};

/// It does not allocate.
inline void multiply(const Strided& a, const Strided& b, MatrixRef out, Into into = Into::kWhole) {
  eigen_assert(a.cols == b.rows && out.rows() == a.rows && out.cols() == b.cols);
  const bool upper = into == Into::kUpperSum;
  if (a.cols == 0 && !upper) out.setZero();
  alignas(64) std::array<double, kTileRows * kPanelDepth> panel;
  const Index block = round_up(even_piece(b.cols, kBlockCols), kTileCols);
  const Index deepest = even_piece(a.cols, kPanelDepth);
  for (Index begin = 0; begin < b.cols; begin += block) {
    const Index end = std::min(b.cols, begin + block);
    for (Index first = 0; first < a.cols; first += deepest) {
      const Index depth = std::min(deepest, a.cols - first);
      const bool add = upper || first != 0;
      for (Index row = 0; row < (upper ? end : a.rows); row += kTileRows) {
        fill_panel(a, row, first, depth, panel.data());
        const Index rows = std::min(kTileRows, a.rows - row);
        for (Index col = begin; col < end; col += kTileCols) {
          const Index cols = std::min(kTileCols, end - col);
          if (upper && col + cols <= row) continue;
          if (rows == kTileRows && cols == kTileCols) {
            multiply_tile(panel.data(), depth, b, first, col, &out(row, col), out.outerStride(),
                          add);
            continue;
          }
          std::array<double, kTileRows * kTileCols> edge;
          multiply_tile(panel.data(), depth, b, first, col, edge.data(), kTileRows, false);
          for (Index j = 0; j < cols; ++j) {
            for (Index i = 0; i < rows; ++i)
              out(row + i, col + j) = edge[(j * kTileRows) + i] + (add ? out(row + i, col + j) : 0);
          }
        }
      }
    }
  }
}

inline Matrix multiplied(const Strided& a, const Strided& b) {
  Matrix result(a.rows, b.cols);
  multiply(a, b, result);
  return result;
}

}  // namespace detail

/// AB, AᵀB and ABᵀ. Eigen's own, as a wheel can build them, reach about half of the peak.
inline Matrix product(const ConstMatrix& a, const ConstMatrix& b) {
  if (b.cols() == 1) return a * b.col(0);
  return detail::multiplied(detail::Strided::of(a), detail::Strided::of(b));
}
inline Matrix inner_products(const ConstMatrix& a, const ConstMatrix& b) {
  if (b.cols() == 1) return a.transpose() * b.col(0);
  return detail::multiplied(detail::Strided::of(a).transposed(), detail::Strided::of(b));
}
inline Matrix outer_products(const ConstMatrix& a, const ConstMatrix& b) {
  return detail::multiplied(detail::Strided::of(a), detail::Strided::of(b).transposed());
}

/// sums ← sums + ZZᵀ, without allocating. Only the upper triangle comes out right.
inline void add_squares(MatrixRef sums, const ConstMatrix& z) {
  detail::multiply(detail::Strided::of(z), detail::Strided::of(z).transposed(), sums,
                   detail::Into::kUpperSum);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
