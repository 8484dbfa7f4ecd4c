// Turning samples into a panel and back, and the product Ψk on a panel; see kPanelLanes.
#pragma once

#include "tile.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

#ifndef EIGEN_VECTORIZE_AVX512
/// Transposes one square whose side is a pack.
inline void transpose_square(const double* from, Index from_stride, double* to, Index to_stride) {
  using P = Pack<double>;
  P::Square square;
  unroll<P::kLanes>([&](Index j) { square.packet[j] = P::load(from + (j * from_stride)).raw; });
  Eigen::internal::ptranspose(square);
  unroll<P::kLanes>([&](Index i) { P{square.packet[i]}.store(to + (i * to_stride)); });
}
#else
/// The same in three rounds of eight shuffles. Eigen's own goes by half registers, and takes twice as many.
inline void transpose_square(const double* from, Index from_stride, double* to, Index to_stride) {
  using P = Pack<double>;
  P pairs[8];  // two neighbouring columns, interleaved: their even rows, and then their odd ones
  unroll<4>([&](Index j) {
    const P left = P::load_once(from + (2 * j * from_stride));
    const P right = P::load_once(from + (((2 * j) + 1) * from_stride));
    pairs[j] = {_mm512_unpacklo_pd(left.raw, right.raw)};
    pairs[4 + j] = {_mm512_unpackhi_pd(left.raw, right.raw)};
  });
  constexpr int kEvenQuarters = 0x88;
  constexpr int kOddQuarters = 0xDD;
  unroll<2>([&](Index odd) {
    const P* const four = pairs + (4 * odd);
    const auto put = [&](Index row, __m512d left, __m512d right) {
      P{_mm512_shuffle_f64x2(left, right, kEvenQuarters)}.store(to + (row * to_stride));
      P{_mm512_shuffle_f64x2(left, right, kOddQuarters)}.store(to + ((row + 4) * to_stride));
    };
    put(odd, _mm512_shuffle_f64x2(four[0].raw, four[1].raw, kEvenQuarters),
        _mm512_shuffle_f64x2(four[2].raw, four[3].raw, kEvenQuarters));
    put(odd + 2, _mm512_shuffle_f64x2(four[0].raw, four[1].raw, kOddQuarters),
        _mm512_shuffle_f64x2(four[2].raw, four[3].raw, kOddQuarters));
  });
}
#endif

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
      transpose_square(column(a, j) + i, a.stride, column(out, i) + j, out.stride);
    }
  }
}

SPEEDKAF_HOT void panel_product(const In& panel, const In& b,
                                bool trapezoidal, const Out& out) {
  for_each_tile(panel.rows, b.cols, [&](auto tile, Index row, Index col) {
    tile.add_product(panel.data + row, panel.stride, column(b, col), 1, b.stride,
                     column_length(b, col + tile.kCols - 1, trapezoidal));
    tile.store(column(out, col) + row, out.stride);
  });
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
