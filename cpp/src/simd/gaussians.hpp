// The Gaussian kernel on a panel of samples, as a matrix product; see GaussianTable.
#pragma once

#include "elementary.hpp"
#include "panels.hpp"
#include "vectors.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

SPEEDKAF_HOT double fill_gaussian_table(const In& centers, const GaussianTable& table) {
  using P = Pack<double>;
  const Index n = centers.rows;
  double* const squares = column(table.centers, centers.cols);
  std::fill_n(squares, round_up(n, P::kLanes), 0.0);
  for (Index j = 0; j < centers.cols; ++j) {
    const double* const from = column(centers, j);
    double* const to = column(table.centers, j);
    table.origin[j] =
        sum_of(n, [&](auto sum, Index i) { return sum + decltype(sum)::load(from + i); }) /
        static_cast<double>(n);
    const P origin = P::all(table.origin[j]);
    const P scale = P::all(table.scales[j]);
    for (Index i = 0; i < n; i += P::kLanes) {
      const P z = (P::load(from + i) - origin) * scale;
      z.store(to + i);
      fma(z * P::all(-0.5), z, P::load(squares + i)).store(squares + i);
    }
  }
  return -least(squares, n);
}

/// Puts z and −‖z‖²/2 of up to a full panel of samples into the table's work space.
inline void fill_sample_panel(const GaussianTable& table, const In& samples) {
  using P = Pack<double>;
  // The kernel is 0 long before this. The limit keeps ‖z‖² finite.
  constexpr double kFarthest = 1e6;
  transpose(samples, Out{table.work, kPanelRows, samples.rows, kPanelRows});
  for (Index j = 0; samples.cols < kPanelRows && j < samples.rows; ++j)
    std::fill_n(table.work + (j * kPanelRows) + samples.cols, kPanelRows - samples.cols, 0.0);
  for (Index i = 0; i < kPanelRows; i += P::kLanes) {
    P square = P::all(0);
    double* entries = table.work + i;
    for (Index j = 0; j < samples.rows; ++j, entries += kPanelRows) {
      const P unlimited = (P::load(entries) - P::all(table.origin[j])) * P::all(table.scales[j]);
      const P z = min(max(unlimited, P::all(-kFarthest)), P::all(kFarthest));
      z.store(entries);
      square = fma(z, z, square);
    }
    (square * P::all(-0.5)).store(entries);
  }
}

/// Calls body(tile, first centre) on tiles of k/weight, for the samples of the work space from
/// `row` on.
template <class Body>
inline void for_each_gaussian_tile(const GaussianTable& table, Index row, const Body& body) {
  using P = Pack<double>;
  const Out centers = table.centers;
  const Index d = centers.cols - 1;
  const double* const z = table.work + row;
  constexpr Index kCenters = 4;  // enough sums to hide the latency of a multiply-add
  for_each_group<kCenters>(centers.rows, [&](auto width, Index first) {
    Tile<kTilePacks, decltype(width)::value> tile;
    tile.each([&](Index i, Index j, P& sum) {
      sum = P::load(z + (d * kPanelRows) + i) + P::all(column(centers, d)[first + j]);
    });
    tile.add_product(z, kPanelRows, centers.data + first, centers.stride, 1, d);
    exp2_in_place(tile.sums);
    body(tile, first);
  });
}

SPEEDKAF_HOT void gaussian_panel(const GaussianTable& table, const In& samples, double* panel) {
  fill_sample_panel(table, samples);
  for (Index row = 0; row < kPanelRows; row += kTilePacks * Pack<double>::kLanes) {
    for_each_gaussian_tile(table, row, [&](auto& tile, Index first) {
      tile.store(panel + (first * kPanelRows) + row, kPanelRows);
    });
  }
}

SPEEDKAF_HOT void gaussian_sums(const GaussianTable& table, const In& samples, const double* alpha,
                                const Out& out) {
  using P = Pack<double>;
  for (Index begin = 0; begin < samples.cols; begin += kPanelRows) {
    const Index count = std::min(kPanelRows, samples.cols - begin);
    fill_sample_panel(table, {column(samples, begin), samples.rows, count, samples.stride});
    double made[kPanelRows];
    for (Index row = 0; row < count; row += kTilePacks * P::kLanes) {
      Tile<kTilePacks, 1> total;
      for_each_gaussian_tile(table, row, [&](auto& tile, Index first) {
        tile.each([&](Index i, Index j, P value) {
          P& sum = total.sums[i / P::kLanes];
          sum = fma(value, P::all(alpha[first + j]), sum);
        });
      });
      total.store(made + row, 0);
    }
    for (Index j = 0; j < count; ++j) *column(out, begin + j) = table.weight * made[j];
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
