// Each hot loop of each code path that this processor can run, against scalar loops. The other
// tests see only the path in use.
#include <algorithm>
#include <cmath>

#include "loop_checks.hpp"

namespace speedkaf::tests {

namespace {

template <class T, class Loop>
void check_dots_loop(Loop dots, Index n, double tolerance) {
  for (const bool triangular : {false, true}) {
    LoopOperand<T> a(n, triangular ? n : 9, 1);
    LoopOperand<T> b(n, 5, 2);
    if (triangular) a.each([&](Index i, Index j) { a(i, j) = i > j ? 0 : a(i, j); });
    for (const bool backwards : {false, true}) {
      CHECK(gives(
          {a.cols, 5, 3}, [&](Operand& y) { dots(a.in(), b.in(), triangular, backwards, y.out()); },
          [&](Index i, Index j) { return sum_over(n, [&](Index k) { return a(k, i) * b(k, j); }); },
          tolerance));
    }
  }
}

template <class T, class Loop>
void check_kernel_loop(Loop kernel, Index n, double tolerance) {
  using Term = simd::KernelTerm<T>;
  LoopOperand<T> centers(n, 3, 1);
  LoopOperand<T> x(3, 1, 2);
  LoopOperand<T> scales(3, 1, 3);
  for (const Term& term : {Term{Term::kGaussian, 2, -1, 0, 0, nullptr},
                           Term{Term::kGaussian, 2, -3, 0, 0, scales.data()},
                           Term{Term::kMatern, 2, 1, 0.5, 0, nullptr},
                           Term{Term::kMatern, 2, 3, 1.5, 0, scales.data()},
                           Term{Term::kMatern, 2, 5, 2.5, 0, nullptr},
                           Term{Term::kPolynomial, 2, 0, 3, 0.5, nullptr}}) {
    const auto formula = [&](Index i) {
      const double dot = sum_over(3, [&](Index j) { return x(j) * centers(i, j); });
      if (term.shape == Term::kPolynomial) return std::pow(dot + 0.5, 3);
      const double s =
          term.gain * sum_over(3, [&](Index j) {
            return std::pow((x(j) - centers(i, j)) * (term.scales != nullptr ? scales(j) : 1), 2);
          });
      if (term.shape == Term::kGaussian) return std::exp2(s);
      const double r = std::sqrt(s);
      return (1 + (term.order > 1 ? r : 0) + (term.order > 2 ? s / 3 : 0)) * std::exp(-r);
    };
    for (const bool add : {false, true}) {
      LoopOperand<T> y(n, 1, 4);
      LoopOperand<T> expected = y;
      for (Index i = 0; i < n; ++i)
        expected(i) = static_cast<T>((2 * formula(i)) + (add ? y(i) : 0));
      kernel(term, centers.in(), x.data(), y.data(), add);
      CHECK(agrees(y.without_padding(), expected, tolerance));
    }
  }
}

}  // namespace

TEST_CASE("the loops that reduce a vector are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    Operand a(n + 1, 1, 1);  // the last entry must be left out
    Operand b(n + 1, 1, 2);
    CHECK(agrees(loops.dot(a.data(), b.data(), n),
                 sum_over(n, [&](Index i) { return a(i) * b(i); })));
    CHECK(agrees(loops.weighted_squares(a.data(), b.data(), n),
                 sum_over(n, [&](Index i) { return a(i) * b(i) * b(i); })));
    CHECK(agrees(loops.sum_abs(a.data(), n), sum_over(n, [&](Index i) { return std::abs(a(i)); })));
    CHECK(loops.least(a.data(), 0) == kInfinity);
    a(n) = -3;
    for (Index i = 0; i < n; ++i) {
      Operand marked = a;
      marked(i) = -2;
      CHECK(loops.least(marked.data(), n) == -2);
      marked(i) = kMissing;
      CHECK(std::isnan(loops.sum_abs(marked.data(), n)));
    }
  });
}

TEST_CASE("the loops that work entry by entry are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    Operand a(n + 1, 1, 1);
    Operand b(n + 1, 1, 2);
    Operand old(n, 1, 3);
    const auto holds = [&](const auto& loop, const auto& formula) {
      return gives(
          old, [&](Operand& y) { loop(y.data()); },
          [&](Index i, Index /*j*/) { return formula(i); });
    };
    CHECK(holds([&](double* y) { loops.scale(3, a.data(), y, n); },
                [&](Index i) { return 3 * a(i); }));
    CHECK(holds([&](double* y) { loops.scale(3, y, y, n); }, [&](Index i) { return 3 * old(i); }));
    CHECK(holds([&](double* y) { loops.add_scaled(3, a.data(), y, n); },
                [&](Index i) { return old(i) + (3 * a(i)); }));
    CHECK(holds([&](double* y) { loops.multiply_entries(3, a.data(), b.data(), y, n); },
                [&](Index i) { return 3 * a(i) * b(i); }));
    CHECK(holds([&](double* y) { loops.subtract_squares(0.5, a.data(), y, n); },
                [&](Index i) { return std::max(old(i) - (0.5 * a(i) * a(i)), 0.0); }));
    Operand pair(n, 2, 4);
    CHECK(gives(
        pair, [&](Operand& y) { loops.rotate(0.6, 0.8, &y(0, 0), &y(0, 1), n); },
        [&](Index i, Index j) {
          return (0.6 * pair(i, j)) + ((j == 0 ? 0.8 : -0.8) * pair(i, 1 - j));
        }));

    // The secular loops, with z = a and the poles b.
    const auto delta = [&](Index i) { return (b(i) - 2) - 0.25; };
    CHECK(holds([&](double* y) { loops.secular_vector(a.data(), b.data(), 2, 0.25, n, y); },
                [&](Index i) { return a(i) / delta(i); }));
    CHECK(holds([&](double* y) { loops.secular_factors(b.data(), 2, 0.25, 3, n, y); },
                [&](Index i) { return old(i) * delta(i) / (b(i) - 3); }));
    CHECK(gives(
        {2, 1, 5},
        [&](Operand& y) { loops.secular_sums(a.data(), b.data(), 2, 0.25, n, y.data()); },
        [&](Index slope, Index /*j*/) {
          return sum_over(n, [&](Index i) { return a(i) * a(i) / std::pow(delta(i), 1 + slope); });
        }));
  });
}

TEST_CASE("the products of a matrix and a vector are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    constexpr Index kMostCols = 23;
    Operand x(std::max(n, kMostCols), 1, 1);
    for (const Index cols : {Index{0}, Index{1}, Index{6}, Index{8}, kMostCols}) {
      CAPTURE(cols);
      Operand a(n, cols, 2);
      const auto ax = [&](Index i) {
        return sum_over(cols, [&](Index k) { return a(i, k) * x(k); });
      };
      Operand tall(n, 1, 3);
      CHECK(gives(
          tall, [&](Operand& y) { loops.add_product(3, a.in(), x.data(), y.data()); },
          [&](Index i, Index /*j*/) { return tall(i) + (3 * ax(i)); }));
      CHECK(gives(
          tall, [&](Operand& y) { loops.combine(a.in(), false, x.data(), y.data()); },
          [&](Index i, Index /*j*/) { return ax(i); }));
      Operand wide(cols, 1, 4);
      CHECK(gives(
          wide, [&](Operand& y) { loops.add_inner_products(3, a.in(), x.data(), y.data()); },
          [&](Index i, Index /*j*/) {
            return wide(i) + (3 * sum_over(n, [&](Index k) { return a(k, i) * x(k); }));
          }));
    }
    Operand r(n, n, 5);
    r.each([&](Index i, Index j) { r(i, j) = i > j ? 0 : r(i, j); });
    CHECK(gives(
        {n, 1, 3}, [&](Operand& y) { loops.combine(r.in(), true, x.data(), y.data()); },
        [&](Index i, Index /*j*/) {
          return sum_over(n, [&](Index k) { return r(i, k) * x(k); });
        }));
  });
}

TEST_CASE("the loops over a symmetric matrix are right on every path, and read only their part") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    Operand v(n, 1, 1);
    Operand w(n, 1, 2);
    Operand a(n, n, 3);
    const auto entry = [&](Index i, Index j) { return a(std::max(i, j), std::min(i, j)); };
    const auto av = [&](Index i) {
      return sum_over(n, [&](Index k) { return entry(i, k) * v(k); });
    };
    CHECK(gives(
        w, [&](Operand& y) { loops.add_symmetric_product(a.in(), v.data(), y.data()); },
        [&](Index i, Index /*j*/) { return w(i) + av(i); }));
    CHECK(gives(
        a, [&](Operand& y) { loops.subtract_rank_two(y.out(), v.data(), w.data()); },
        [&](Index i, Index j) { return a(i, j) - (i < j ? 0 : (v(i) * w(j)) + (w(i) * v(j))); }));

    const PackedSymmetric p = packed(Matrix::NullaryExpr(n, n, entry));
    CHECK(agrees(loops.quadratic_form({p.data(), n}, v.data()),
                 sum_over(n, [&](Index i) { return v(i) * av(i); }), 1e-12));
    for (const double scale : {1.0, 0.5}) {
      const double sign = scale == 1 ? 1 : -1;
      const auto updated = [&](Index i, Index j) {
        return (scale * entry(i, j)) - (sign * w(i) * w(j));
      };
      Operand u(n, 1, 4);
      PackedSymmetric after = p;
      loops.update_and_multiply({after.data(), n}, scale, sign, w.data(), v.data(), u.data());
      CHECK(holds(after, Matrix::NullaryExpr(n, n, updated), 1e-13));
      CHECK(gives(
          u, [](Operand& /*y*/) {},
          [&](Index i, Index /*j*/) {
            return sum_over(n, [&](Index k) { return updated(i, k) * v(k); });
          }));
    }
  });
}

TEST_CASE("the products of two matrices are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    check_dots_loop<double>(loops.dots, n, 1e-13);
    check_dots_loop<float>(loops.float_dots, n, 1e-5);
    const Index depth = n == 9 ? 230 : n % 7;  // one size is deeper than a panel
    Operand a(n, depth, 1);
    Operand b(n, depth, 2);
    Operand old(n, n, 3);
    for (const simd::Into into : {simd::Into::kWhole, simd::Into::kSum, simd::Into::kUpperSum}) {
      const auto unspecified = [&](Index i, Index j) {
        return into == simd::Into::kUpperSum && i > j;
      };
      CHECK(gives(
          old,
          [&](Operand& y) {
            loops.multiply({a.data(), n, depth, 1, a.stride}, {b.data(), depth, n, b.stride, 1},
                           y.out(), into);
            y.each([&](Index i, Index j) { y(i, j) = unspecified(i, j) ? 0 : y(i, j); });
          },
          [&](Index i, Index j) {
            if (unspecified(i, j)) return 0.0;
            return (into == simd::Into::kWhole ? 0 : old(i, j)) +
                   sum_over(depth, [&](Index k) { return a(i, k) * b(j, k); });
          }));
    }
  });
}

TEST_CASE("the loops over centres are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    check_kernel_loop<double>(loops.kernel, n, 1e-13);
    check_kernel_loop<float>(loops.float_kernel, n, 1e-5);
    Operand centers(n, 3, 1);
    Operand x(3, 1, 2);
    Operand phases(n, 1, 3);
    Operand amplitudes(n, 1, 4);
    CHECK(gives(
        phases,
        [&](Operand& y) {
          loops.squared_distances(centers.in(), x.data(), y.data());
          y.without_padding();
        },
        [&](Index i, Index /*j*/) {
          return sum_over(3, [&](Index k) { return std::pow(x(k) - centers(i, k), 2); });
        }));
    CHECK(gives(
        phases,
        [&](Operand& y) {
          loops.cosines(centers.in(), phases.data(), amplitudes.data(), x.data(), y.data());
        },
        [&](Index i, Index /*j*/) {
          const double turns =
              phases(i) + sum_over(3, [&](Index k) { return x(k) * centers(i, k); });
          return amplitudes(i) * std::cos(2 * std::acos(-1) * turns);
        }));
  });
}

TEST_CASE("a NARX model's outputs and slopes are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    constexpr Index kEntries = 5;
    constexpr Index kDirections = 3;
    constexpr Index kOutputs = 2;
    Operand row_to_z(kEntries, kDirections, 1);
    Operand shift(kDirections, 1, 2);
    Operand centers(n, kDirections, 3);
    Operand masks(n, kDirections, 4);
    masks.each([&](Index i, Index j) { masks(i, j) = masks(i, j) > -0.5 ? 1 : 0; });
    Operand linear(kEntries * kOutputs, 1, 5);
    Operand expansion(n, kOutputs, 6);
    Operand constant(kOutputs, 1, 7);
    Operand x(kEntries, 1, 8);
    const std::vector<double> limits{-9, -9, 8, 9, 9, 9};  // the last direction is clamped to 8
    centers.each([&](Index i, Index j) { centers(i, j) += j == 2 ? 8 : 0; });
    const simd::NarxTables model{row_to_z.in(),  shift.data(),    limits.data(),
                                 centers.in(),   masks.data(),    linear.data(),
                                 expansion.in(), constant.data(), false};

    const auto direction = [&](Index r) {
      return r == 2 ? 8
                    : shift(r) + sum_over(kEntries, [&](Index e) { return row_to_z(e, r) * x(e); });
    };
    const auto offset = [&](Index i, Index r) {
      return masks(i, r) * (centers(i, r) - direction(r));
    };
    const auto term = [&](Index i, Index j) {
      return expansion(i, j) * std::exp(-sum_over(kDirections, [&](Index r) {
               return std::pow(offset(i, r), 2);
             }) / 2);
    };
    const auto slope = [&](Index r, Index j) {
      return r == 2 ? 0 : sum_over(n, [&](Index i) { return term(i, j) * offset(i, r); });
    };
    Operand z(kDirections, 1, 9);
    Operand k(n, 1, 10);
    CHECK(gives(
        constant,
        [&](Operand& y) { loops.narx_outputs(model, x.data(), z.data(), k.data(), y.data()); },
        [&](Index j, Index /*column*/) {
          return constant(j) + sum_over(n, [&](Index i) { return term(i, j); }) +
                 sum_over(kEntries, [&](Index e) { return linear((j * kEntries) + e) * x(e); });
        }));
    Operand feedback(kEntries - 1, kOutputs, 11);
    CHECK(gives(
        {kDirections, kOutputs, 12},
        [&](Operand& y) { loops.narx_slopes(model, z.data(), k.data(), y.out(), feedback.out()); },
        slope));
    CHECK(gives(
        feedback, [](Operand& /*y*/) {},
        [&](Index e, Index j) {
          return linear((j * kEntries) + e) +
                 sum_over(kDirections, [&](Index r) { return slope(r, j) * row_to_z(e, r); });
        }));
  });
}

}  // namespace speedkaf::tests
