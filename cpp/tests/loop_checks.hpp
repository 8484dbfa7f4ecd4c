// What the tests of the hot loops share. Whole buffers are compared, so a write past the end fails.
#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "linalg/vectors.hpp"
#include "speedkaf/linalg/packed_symmetric.hpp"
#include "support/random.hpp"

namespace speedkaf::tests {

/// A seeded matrix or vector of entries in [−1, 1), with spare entries after each column.
template <class T = double>
struct LoopOperand {
  LoopOperand(Index height, Index width, Count seed)
      : rows(height),
        cols(width),
        stride(round_up(height + 1, 2 * simd::kNarxPadding)),
        entries(static_cast<std::size_t>(stride * std::max<Index>(width, 1))) {
    FixedRandom random(seed);
    each([&](Index i, Index j) { (*this)(i, j) = static_cast<T>((2 * random.uniform()) - 1); });
  }

  template <class Body>
  void each(const Body& body) const {
    for (Index j = 0; j < cols; ++j) {
      for (Index i = 0; i < rows; ++i) body(i, j);
    }
  }

  T& operator()(Index i, Index j = 0) { return data()[i + (j * stride)]; }
  T* data() { return entries.data(); }
  simd::Table<const T> in() { return {data(), rows, cols, stride}; }
  simd::Table<T> out() { return {data(), rows, cols, stride}; }

  /// For an output whose padding a loop may write.
  LoopOperand& without_padding() {
    for (Index j = 0; j < cols; ++j) std::fill_n(&(*this)(rows, j), stride - rows, T{0});
    return *this;
  }

  Index rows, cols, stride;
  std::vector<T> entries;
};
using Operand = LoopOperand<>;

inline bool agrees(double actual, double expected, double tolerance = 1e-13) {
  return std::abs(actual - expected) <= tolerance * (1 + std::abs(expected));
}

template <class T>
bool agrees(const LoopOperand<T>& actual, const LoopOperand<T>& expected,
            double tolerance = 1e-13) {
  return std::equal(actual.entries.begin(), actual.entries.end(), expected.entries.begin(),
                    [&](T a, T b) { return agrees(a, b, tolerance); });
}

inline PackedSymmetric packed(const Matrix& symmetric) {
  PackedSymmetric made;
  made.assign(symmetric);
  return made;
}

/// Whether all that `actual` holds is that of `expected`, with zeros for the padding.
inline bool holds(const PackedSymmetric& actual, const Matrix& expected, double tolerance = 1e-12) {
  const Index n = expected.rows();
  bool right = actual.size() == n;
  for (Index j = 0; right && j < round_up(n, simd::kDiagonalBlock); ++j) {
    for (Index i = 0; i < simd::packed_height(j); ++i)
      right = right && agrees(actual.column(j)[i], i < n && j < n ? expected(i, j) : 0, tolerance);
  }
  return right;
}

template <class Term>
double sum_over(Index n, const Term& term) {
  double sum = 0;
  for (Index i = 0; i < n; ++i) sum += term(i);
  return sum;
}

/// Whether `loop` turns `start` into the matrix whose entries are formula(i, j).
template <class Loop, class Formula>
bool gives(Operand start, const Loop& loop, const Formula& formula, double tolerance = 1e-13) {
  Operand expected = start;
  expected.each([&](Index i, Index j) { expected(i, j) = formula(i, j); });
  loop(start);
  return agrees(start, expected, tolerance);
}

/// Calls check(loops, n) for sizes on each side of 2, 4, 8 and 16 lanes, and of unrolled groups.
/// The last is deep enough to be cut into slices; see `for_each_deep_tile`.
template <class Check>
void for_each_path_and_size(const Check& check) {
#ifdef SPEEDKAF_COMPILED
  const std::vector<const simd::Loops*> paths = simd::available_paths();
#else
  const std::vector<const simd::Loops*> paths{&simd::loops()};
#endif
  REQUIRE(!paths.empty());
  for (const simd::Loops* loops : paths) {
    const std::string path = loops->name;
    CAPTURE(path);
    for (const Index n :
         {0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 24, 25, 31, 32, 33, 49, 65, 131, 205}) {
      CAPTURE(n);
      check(*loops, n);
    }
  }
}

}  // namespace speedkaf::tests
