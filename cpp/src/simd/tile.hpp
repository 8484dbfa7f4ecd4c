// A small piece of a matrix product that stays in registers. Every fast product is made of these.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

// The largest tile, with its operands, fills the 32 or 16 registers.
inline constexpr Index kTilePacks = 3;
inline constexpr Index kTileCols = kManyRegisters ? 8 : 4;

#ifndef EIGEN_VECTORIZE_AVX512
/// Stores the transpose of a square whose columns are every `step`th of these packs.
inline void store_square_transposed(const Pack<double>* columns, Index step, double* to,
                                    Index stride) {
  using P = Pack<double>;
  P::Square square;
  unroll<P::kLanes>([&](Index j) { square.packet[j] = columns[j * step].raw; });
  Eigen::internal::ptranspose(square);
  unroll<P::kLanes>([&](Index i) { P{square.packet[i]}.store(to + (i * stride)); });
}
#else
/// The same in three rounds of eight shuffles. Eigen's own goes by half registers, and takes twice
/// as many.
inline void store_square_transposed(const Pack<double>* columns, Index step, double* to,
                                    Index stride) {
  using P = Pack<double>;
  P pairs[8];  // two neighbouring columns, interleaved: their even rows, and then their odd ones
  unroll<4>([&](Index j) {
    const P left = columns[2 * j * step];
    const P right = columns[((2 * j) + 1) * step];
    pairs[j] = {_mm512_unpacklo_pd(left.raw, right.raw)};
    pairs[4 + j] = {_mm512_unpackhi_pd(left.raw, right.raw)};
  });
  constexpr int kEvenQuarters = 0x88;
  constexpr int kOddQuarters = 0xDD;
  unroll<2>([&](Index odd) {
    const P* const four = pairs + (4 * odd);
    const auto put = [&](Index row, __m512d left, __m512d right) {
      P{_mm512_shuffle_f64x2(left, right, kEvenQuarters)}.store(to + (row * stride));
      P{_mm512_shuffle_f64x2(left, right, kOddQuarters)}.store(to + ((row + 4) * stride));
    };
    put(odd, _mm512_shuffle_f64x2(four[0].raw, four[1].raw, kEvenQuarters),
        _mm512_shuffle_f64x2(four[2].raw, four[3].raw, kEvenQuarters));
    put(odd + 2, _mm512_shuffle_f64x2(four[0].raw, four[1].raw, kOddQuarters),
        _mm512_shuffle_f64x2(four[2].raw, four[3].raw, kOddQuarters));
  });
}
#endif

/// A matrix of `Packs` packs by `Cols` columns, which starts as zero.
template <Index Packs, Index Cols>
struct Tile {
  using P = Pack<double>;
  static constexpr Index kCols = Cols;
  P sums[Cols * Packs];

  Tile() {
    unroll<Cols * Packs>([&](Index i) { sums[i] = P::all(0); });
  }

  /// Calls body(first row, column, pack) on each pack.
  template <class Body>
  void each(const Body& body) {
    unroll<Cols * Packs>([&](Index i) { body(i % Packs * P::kLanes, i / Packs, sums[i]); });
  }

  /// Adds AB, where column k of A starts at a[k · a_step], and B(k, j) is b[j][k · b_step]. Entries
  /// of B are broadcast from where they lie.
  void add_product(const double* a, Index a_step, const double* const (&b)[Cols], Index b_step,
                   Index depth) {
    for (Index k = 0, offset = 0; k < depth; ++k, a += a_step, offset += b_step) {
      P left[Packs];
      unroll<Packs>([&](Index p) { left[p] = P::load_once(a + (p * P::kLanes)); });
      unroll<Cols>([&](Index j) {
        const P right = P::all(b[j][offset]);
        unroll<Packs>(
            [&](Index p) { sums[(j * Packs) + p] = fma(left[p], right, sums[(j * Packs) + p]); });
      });
    }
  }

  /// The same, where B(k, j) is b[k · row_step + j · col_step].
  void add_product(const double* a, Index a_step, const double* b, Index row_step, Index col_step,
                   Index depth) {
    const double* columns[Cols];
    unroll<Cols>([&](Index j) { columns[j] = b + (j * col_step); });
    add_product(a, a_step, columns, row_step, depth);
  }

  void load(const double* from, Index stride) {
    each([&](Index i, Index j, P& sum) { sum = P::load(from + (j * stride) + i); });
  }

  void store(double* to, Index stride) {
    each([&](Index i, Index j, P sum) { sum.store(to + (j * stride) + i); });
  }

  /// Stores its rows as columns, but no more than `most` of them.
  void store_transposed(double* to, Index stride, Index most) {
    constexpr Index kRows = Packs * P::kLanes;
    if constexpr (Cols % P::kLanes == 0) {
      if (most >= kRows) {
        unroll<Packs * Cols / P::kLanes>([&](Index square) {
          const Index p = square % Packs;
          const Index j = square / Packs * P::kLanes;
          store_square_transposed(sums + (j * Packs) + p, Packs, to + (p * P::kLanes * stride) + j,
                                  stride);
        });
        return;
      }
    }
    double entries[kRows * Cols];
    store(entries, kRows);
    for (Index i = 0; i < std::min(most, kRows); ++i)
      unroll<Cols>([&](Index j) { to[(i * stride) + j] = entries[(j * kRows) + i]; });
  }
};

/// Calls body(tile, first row) on zero tiles of `Cols` columns that cover `rows`, which must be a
/// whole number of packs.
template <Index Cols, class Body>
inline void for_each_tile(Index rows, const Body& body) {
  constexpr Index kLanes = Pack<double>::kLanes;
  static_assert(kTilePacks == 3);
  Index row = 0;
  for (; row + (3 * kLanes) <= rows; row += 3 * kLanes) body(Tile<3, Cols>(), row);
  if (row + (2 * kLanes) == rows) body(Tile<2, Cols>(), row);
  if (row + kLanes == rows) body(Tile<1, Cols>(), row);
}

/// Calls body(tile, first row, first column) on zero tiles that cover a matrix, column after
/// column.
template <class Body>
inline void for_each_tile(Index rows, Index cols, const Body& body) {
  for_each_group<kTileCols>(cols, [&](auto width, Index col) {
    for_each_tile<decltype(width)::value>(rows,
                                          [&](auto tile, Index row) { body(tile, row, col); });
  });
}

/// The tiles of a product of a panel, which has up to kPanelRows rows and `depth` columns.
/// add(tile, row, col, first, end) must add the terms from `first` to before `end`, and
/// finish(tile, row, col) then gets the whole sum. `first` is a multiple of kDiagonalBlock.
///
/// Small tiles would fetch a deep panel from the L2 cache faster than it can deliver. So several
/// of them take turns on each slice of the panel, which stays in the L1 cache.
template <class Add, class Finish>
inline void for_each_deep_tile(Index rows, Index cols, Index depth, const Add& add,
                               const Finish& finish) {
  // A slice takes 18 KB and the partial sums 6 KB, which leaves room in 32 KB for the other factor.
  constexpr Index kSliceDepth = 96;
  constexpr Index kSharingCols = 32;
  static_assert(kSliceDepth % kDiagonalBlock == 0);
  if (kManyRegisters || depth <= 2 * kSliceDepth) {
    for_each_tile(rows, cols, [&](auto tile, Index row, Index col) {
      add(tile, row, col, 0, depth);
      finish(tile, row, col);
    });
    return;
  }
  double partial[kPanelRows * kSharingCols];
  for (Index left = 0; left < cols; left += kSharingCols) {
    for (Index first = 0; first < depth; first += kSliceDepth) {
      const Index end = std::min(first + kSliceDepth, depth);
      for_each_tile(rows, std::min(kSharingCols, cols - left), [&](auto tile, Index row, Index j) {
        double* const sums = partial + (j * kPanelRows) + row;
        if (first != 0) tile.load(sums, kPanelRows);
        add(tile, row, left + j, first, end);
        end == depth ? finish(tile, row, left + j) : tile.store(sums, kPanelRows);
      });
    }
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
