// Loops over vectors, and products of a matrix with a vector. loops.hpp says what each computes.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

/// The sum of n terms. add(sum, i) adds those from index i on to a Pack or a Lane of partial sums.
template <class Add>
inline double sum_of(Index n, const Add& add) {
  using P = Pack<double>;
  constexpr Index kChains = 4;  // of sums, to hide the latency of an addition
  P total = P::all(0);
  Index i = 0;
  if (n >= kChains * P::kLanes) {
    P sums[kChains] = {total, total, total, total};
    for (; i + (kChains * P::kLanes) <= n; i += kChains * P::kLanes)
      for_each_pack(sums, [&](Index offset, P& sum) { sum = add(sum, i + offset); });
    total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  for (; i + P::kLanes <= n; i += P::kLanes) total = add(total, i);
  Lane tail{0};
  for (; i < n; ++i) tail = add(tail, i);
  return n < P::kLanes ? tail.raw : total.sum() + tail.raw;
}

SPEEDKAF_HOT double dot(const double* a, const double* b, Index n) {
  return sum_of(n, [&](auto sum, Index i) {
    using P = decltype(sum);
    return fma(P::load(a + i), P::load(b + i), sum);
  });
}

SPEEDKAF_HOT double weighted_squares(const double* weights, const double* a, Index n) {
  return sum_of(n, [&](auto sum, Index i) {
    using P = decltype(sum);
    return fma(P::load(a + i) * P::load(a + i), P::load(weights + i), sum);
  });
}

SPEEDKAF_HOT double sum_abs(const double* a, Index n) {
  return sum_of(n, [&](auto sum, Index i) { return sum + abs(decltype(sum)::load(a + i)); });
}

SPEEDKAF_HOT double least(const double* a, Index n) {
  using P = Pack<double>;
  constexpr double kNone = std::numeric_limits<double>::infinity();
  P lows[2] = {P::all(kNone), P::all(kNone)};
  Index i = 0;
  for (; i + (2 * P::kLanes) <= n; i += 2 * P::kLanes)
    for_each_pack(lows, [&](Index offset, P& low) { low = min(low, P::load(a + i + offset)); });
  double low = Eigen::internal::predux_min(min(lows[0], lows[1]).raw);
  for (; i < n; ++i) low = std::min(low, a[i]);
  return low;
}

SPEEDKAF_HOT void scale(double factor, const double* x, double* y, Index n) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    (P::all(factor) * P::load(x + i)).store(y + i);
  });
}

SPEEDKAF_HOT void add_scaled(double factor, const double* x, double* y, Index n) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    fma(P::all(factor), P::load(x + i), P::load(y + i)).store(y + i);
  });
}

SPEEDKAF_HOT void multiply_entries(double factor, const double* a, const double* b, double* y,
                                   Index n) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    (P::all(factor) * (P::load(a + i) * P::load(b + i))).store(y + i);
  });
}

SPEEDKAF_HOT void subtract_squares(double factor, const double* x, double* y, Index n) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    max(fma(P::all(-factor), P::load(x + i) * P::load(x + i), P::load(y + i)), P::all(0))
        .store(y + i);
  });
}

SPEEDKAF_HOT void rotate(double c, double s, double* x, double* y, Index n) {
  for_each_entry(0, n, [&](auto kind, Index i) {
    using P = decltype(kind);
    const P old_x = P::load(x + i);
    const P old_y = P::load(y + i);
    fma(P::all(c), old_x, P::all(s) * old_y).store(x + i);
    fma(P::all(c), old_y, P::all(-s) * old_x).store(y + i);
  });
}

SPEEDKAF_HOT void add_product(double factor, const In& matrix, const double* x, double* y) {
  const In a = matrix;  // a copy, which the stores to y cannot alias
  for_each_group<8>(a.cols, [&](auto width, Index first) {
    constexpr Index kWidth = decltype(width)::value;
    double factors[kWidth];
    unroll<kWidth>([&](Index c) { factors[c] = factor * x[first + c]; });
    for_each_entry(0, a.rows, [&](auto kind, Index i) {
      using P = decltype(kind);
      P sum = P::load(y + i);
      unroll<kWidth>(
          [&](Index c) { sum = fma(P::load(column(a, first + c) + i), P::all(factors[c]), sum); });
      sum.store(y + i);
    });
  });
}

SPEEDKAF_HOT void add_inner_products(double factor, const In& a, const double* x, double* y) {
  using P = Pack<double>;
  for_each_group<8>(a.cols, [&](auto width, Index first) {
    constexpr Index kWidth = decltype(width)::value;
    P sums[kWidth];
    double totals[kWidth];
    unroll<kWidth>([&](Index c) { sums[c] = P::all(0); });
    Index i = 0;
    for (; i + P::kLanes <= a.rows; i += P::kLanes) {
      const P right = P::load_once(x + i);
      unroll<kWidth>(
          [&](Index c) { sums[c] = fma(P::load(column(a, first + c) + i), right, sums[c]); });
    }
    store_all_sums(sums, totals);
    for (; i < a.rows; ++i)
      unroll<kWidth>([&](Index c) { totals[c] += column(a, first + c)[i] * x[i]; });
    unroll<kWidth>([&](Index c) { y[first + c] += factor * totals[c]; });
  });
}

SPEEDKAF_HOT void column_squares(const In& a, double* out) {
  using P = Pack<double>;
  for_each_group<8>(a.cols, [&](auto width, Index first) {
    constexpr Index kWidth = decltype(width)::value;
    P sums[kWidth];
    unroll<kWidth>([&](Index c) { sums[c] = P::all(0); });
    for_each_load(a.rows, [&](Index i, const auto& load) {
      unroll<kWidth>([&](Index c) {
        const P entries = load(column(a, first + c) + i);
        sums[c] = fma(entries, entries, sums[c]);
      });
    });
    store_all_sums(sums, out + first);
  });
}

/// Each entry below the diagonal is read once, and stands for its mirror image too.
SPEEDKAF_HOT void add_symmetric_product(const In& matrix, const double* x, double* y) {
  using P = Pack<double>;
  constexpr Index kWidth = 4;
  const In a = matrix;
  const auto add_entry = [&](Index i, Index j) {
    y[i] += column(a, j)[i] * x[j];
    if (i != j) y[j] += column(a, j)[i] * x[i];
  };
  Index first = 0;
  for (; first + kWidth <= a.cols; first += kWidth) {
    P own[kWidth];
    P sums[kWidth];
    unroll<kWidth>([&](Index c) {
      own[c] = P::all(x[first + c]);
      sums[c] = P::all(0);
    });
    Index i = first + kWidth;
    for (; i + P::kLanes <= a.rows; i += P::kLanes) {
      const P x_rows = P::load_once(x + i);
      P y_rows = P::load(y + i);
      unroll<kWidth>([&](Index c) {
        const P entries = P::load_once(column(a, first + c) + i);
        sums[c] = fma(entries, x_rows, sums[c]);
        y_rows = fma(entries, own[c], y_rows);
      });
      y_rows.store(y + i);
    }
    double totals[kWidth];
    store_all_sums(sums, totals);
    for (; i < a.rows; ++i) {
      unroll<kWidth>([&](Index c) {
        totals[c] += column(a, first + c)[i] * x[i];
        y[i] += column(a, first + c)[i] * x[first + c];
      });
    }
    unroll<kWidth>([&](Index c) {
      y[first + c] += totals[c];
      for (Index row = c; row < kWidth; ++row) add_entry(first + row, first + c);
    });
  }
  for (; first < a.cols; ++first) {
    for (Index i = first; i < a.rows; ++i) add_entry(i, first);
  }
}

SPEEDKAF_HOT void subtract_rank_two(const Out& a, const double* v, const double* w) {
  for (Index j = 0; j < a.cols; ++j) {
    double* const entries = column(a, j);
    const double of_v = -w[j];
    const double of_w = -v[j];
    for_each_entry(j, a.rows, [&](auto kind, Index i) {
      using P = decltype(kind);
      const P partial = fma(P::all(of_v), P::load(v + i), P::load(entries + i));
      fma(P::all(of_w), P::load(w + i), partial).store(entries + i);
    });
  }
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
