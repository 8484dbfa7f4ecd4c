// The hot loops on panels of samples and on lanes of filters, on each code path, against Eigen.
#include <Eigen/Cholesky>
#include <cmath>

#include "data.hpp"
#include "loop_checks.hpp"
#include "speedkaf/linalg/cholesky.hpp"

namespace speedkaf::tests {
namespace {

constexpr Index kGroup = simd::kPanelLanes;

auto matrix_of(Operand& a) {
  return Eigen::Map<Matrix, 0, Eigen::OuterStride<>>(a.data(), a.rows, a.cols,
                                                     Eigen::OuterStride<>(a.stride));
}

template <class Loop>
bool gives_matrix(const Operand& start, const Loop& loop, const Matrix& expected) {
  return gives(start, loop, [&](Index i, Index j) { return expected(i, j); }, 1e-12);
}

bool near_to(const Matrix& actual, const Matrix& expected) {
  return (actual - expected).norm() <= 1e-12 * (1 + expected.norm());
}

}  // namespace

TEST_CASE("transposes and products of a panel are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    for (const Index count : {3, 8, 13, 24}) {
      CAPTURE(count);
      Operand samples(n, count, 1);
      CHECK(gives_matrix(
          {count, n, 2}, [&](Operand& y) { loops.transpose(samples.in(), y.out()); },
          matrix_of(samples).transpose()));
      CHECK(gives_matrix(
          {count, 1, 2}, [&](Operand& y) { loops.column_squares(samples.in(), y.data()); },
          matrix_of(samples).colwise().squaredNorm().transpose()));
      Operand panel(round_up(count, kGroup), n + 2, 3);
      Operand b(n + 2, n, 4);
      b.each([&](Index i, Index j) { b(i, j) = i > j + 2 ? 0 : b(i, j); });
      const Matrix product = matrix_of(panel) * matrix_of(b);
      CHECK(gives_matrix(
          {panel.rows, n, 5}, [&](Operand& y) { loops.panel_product(panel.in(), b.in(), y.out()); },
          product));
      CHECK(gives_matrix(
          {n, count, 5},
          [&](Operand& y) { loops.project_panel(panel.in(), b.in(), true, y.out()); },
          product.topRows(count).transpose()));
    }
  });
}

TEST_CASE("the expanded Gaussian kernel is right on every path, also very far away") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    if (n == 0) return;
    Operand centers(n, 3, 1);
    Operand samples(3, 29, 2);
    samples(1, 4) = 1e100;
    Operand scales(3, 1, 3);
    Operand alpha(n, 1, 4);
    Operand own(n, 4, 0);
    Vector origin(3);
    Vector work(4 * simd::kPanelRows);
    const simd::GaussianTable table{own.out(), origin.data(), scales.data(), 2, work.data()};
    const Matrix z = (matrix_of(centers).rowwise() - matrix_of(centers).colwise().mean()) *
                     matrix_of(scales).col(0).asDiagonal();
    CHECK(agrees(loops.fill_gaussian_table(centers.in(), table),
                 z.rowwise().squaredNorm().maxCoeff() / 2));
    const Matrix k = Matrix::NullaryExpr(samples.cols, n, [&](Index j, Index i) {
      return std::exp2(-sum_over(3, [&](Index e) {
        return std::pow((samples(e, j) - centers(i, e)) * scales(e), 2);
      }) / 2);
    });
    CHECK(gives_matrix(
        {1, samples.cols, 5},
        [&](Operand& y) { loops.gaussian_sums(table, samples.in(), alpha.data(), y.out()); },
        2 * (k * matrix_of(alpha)).transpose()));
    Matrix panel(simd::kPanelRows, n);
    loops.gaussian_panel(table, {samples.data(), 3, 19, samples.stride}, panel.data());
    CHECK(near_to(panel.topRows(19), k.topRows(19)));
    CHECK(panel.row(4).isZero(0));
  });
}

TEST_CASE("real and complex gradient steps on a block are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    for (const Index parts : {1, 2}) {
      constexpr Index kCount = 11;
      Operand phi(parts * n, kCount, 1);
      Operand y(parts, kCount, 2);
      Operand w(parts * n, 1, 3);
      const Vector gains = Vector::LinSpaced(kCount, 0, 1) / static_cast<double>(n + 1);
      Vector expected = matrix_of(w);
      Matrix made(parts, kCount);
      for (Index j = 0; j < kCount; ++j) {
        Matrix rows = matrix_of(phi).col(j).replicate(1, parts);
        for (Index i = 0; parts == 2 && i < 2 * n; i += 2)
          rows.middleRows<2>(i) << phi(i, j), phi(i + 1, j), -phi(i + 1, j), phi(i, j);
        if (parts == 2) {
          CHECK(gives_matrix(
              {4 * n, 1, 4},
              [&](Operand& out) { loops.complex_parts(&phi(0, j), out.data(), 2 * n); },
              rows.reshaped()));
        }
        made.col(j) = rows.transpose() * expected;
        expected += gains[j] * rows * (matrix_of(y).col(j) - made.col(j));
      }
      const auto descend = parts == 1 ? loops.descend : loops.complex_descend;
      CHECK(gives_matrix(
          y,
          [&](Operand& out) {
            descend(phi.in(), {gains.data(), nullptr, nullptr}, y.in(), w.data(), out.out());
          },
          made));
      CHECK(near_to(matrix_of(w), expected));
    }
  });
}

TEST_CASE(
    "the steps on a delay line are right on every path, also after a wild sample and a restart") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    if (n == 0) return;
    constexpr Index kCount = 135;
    constexpr Index kRestartAt = 70;
    Vector line = random_rows(n + kCount - 1, 1, 1);  // newest first
    line[line.size() - 3] = 1e12;
    const Vector y = random_rows(kCount, 1, 2);
    const auto row = [&](Index j) { return line.segment(kCount - 1 - j, n); };
    auto gain = [&](Index j) {
      return j == kRestartAt ? simd::kRestart : 0.5 / (1 + row(j).squaredNorm());
    };
    Vector expected = Vector::Zero(n);
    Vector predictions(kCount);
    for (Index j = 0; j < kCount; ++j) {
      predictions[j] = expected.dot(row(j));
      expected += gain(j) * (y[j] - predictions[j]) * row(j);
      if (j == kRestartAt) expected.setZero();
    }
    Vector w = Vector::Zero(round_up(n, simd::kPanelLanes));
    Vector made(kCount);
    loops.sliding_descend({&line[kCount - 1], n, kCount, -1}, simd::asking(gain),
                          {y.data(), 1, kCount, 1}, w.data(), {made.data(), 1, kCount, 1});
    CHECK((made - predictions).cwiseAbs().maxCoeff() <
          1e-9 * (1 + predictions.cwiseAbs().maxCoeff()));
    CHECK(near_to(w.head(n), expected));
  });
}

TEST_CASE("a packed matrix is rotated, shrunk and grown as a dense one is") {
  for (const Index n : {2, 8, 9, 17, 27}) {
    const Matrix half = random_rows(n, n, 1);
    for (Index first = 0; first < n - 1; ++first) {
      for (const Index end : {first + 1, (first + n) / 2, n - 1}) {
        CAPTURE(first);
        Matrix dense = half + half.transpose();
        PackedSymmetric p = packed(dense);
        Rotations rotations{first, {}};
        for (Index k = first; k < end; ++k) {
          const Rotations::Plane plane{std::cos(half(k, 0)), std::sin(half(k, 0))};
          Matrix g = Matrix::Identity(n, n);
          g.block(k, k, 2, 2) << plane.c, plane.s, -plane.s, plane.c;
          dense = g * dense * g.transpose();
          rotations.planes.push_back(plane);
        }
        rotations.conjugate(p);
        CHECK(holds(p, dense));
        p.resize(first);
        p.resize(n + 1);
        Matrix kept = Matrix::Zero(n + 1, n + 1);
        kept.topLeftCorner(first, first) = dense.topLeftCorner(first, first);
        CHECK(holds(p, kept));
      }
    }
  }
}

TEST_CASE("the products of a Kalman block are right on every path") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    const Matrix half = random_rows(n, n, 1);
    const Matrix symmetric = half + half.transpose();
    const PackedSymmetric p = packed(symmetric);
    for (const Index height : {8, 16, 24}) {
      CAPTURE(height);
      Operand panel(height, n, 2);
      Operand shifts(height, 1, 3);
      const Matrix rows = matrix_of(panel);
      CHECK(gives_matrix(
          {n, height, 4},
          [&](Operand& y) {
            loops.symmetric_panel_product(panel.in(), {p.data(), n}, shifts.data(), y.out());
          },
          ((rows * symmetric) + (matrix_of(shifts).col(0).asDiagonal() * rows)).transpose()));
      if (height == simd::kPanelRows) {
        CHECK(gives_matrix(
            shifts, [&](Operand& y) { loops.quadratic_forms(panel.in(), {p.data(), n}, y.data()); },
            (rows * symmetric).cwiseProduct(rows).rowwise().sum()));
      }
      Operand r(n, height, 5);
      PackedSymmetric less = p;
      loops.subtract_squares_of({less.data(), n}, 0.5, r.in());
      CHECK(holds(less, 0.5 * (symmetric - (matrix_of(r) * matrix_of(r).transpose()))));

      Operand v(round_up(n, kGroup), height, 6);
      Operand factors(height, height, 7);
      matrix_of(factors) *= 0.2;
      const Vector gains = Vector::LinSpaced(height, 0, 3);
      Matrix eliminated = matrix_of(v);
      for (Index j = 0; j < height; ++j)
        eliminated.col(j) += eliminated.leftCols(j) * matrix_of(factors).row(j).head(j).transpose();
      CHECK(gives_matrix(
          v,
          [&](Operand& y) {
            loops.eliminate_columns(v.out(), factors.in(), gains.data(), y.out());
          },
          eliminated * gains.cwiseSqrt().asDiagonal()));
      CHECK(near_to(matrix_of(v), eliminated));
    }
  });
}

TEST_CASE("factoring a Kalman block gives each row the posterior of those before it") {
  for_each_path_and_size([](const simd::Loops& loops, Index height) {
    if (height == 0 || height % kGroup != 0 || height > simd::kPanelRows) return;
    const Matrix phi = random_rows(30, height, 1);
    const Matrix gram = phi.transpose() * phi;
    Matrix targets = random_rows(height, 2, 2);
    Vector noises = Vector::LinSpaced(height, 0.5, 2);
    Matrix s = gram;
    Matrix factors = gram;
    Vector pivots(height);
    Vector gains(height);
    Matrix made = Matrix::Zero(height, 2);
    Matrix predictions = made;
    Matrix steps = made;
    loops.factor_block({height, 2, s.data(), factors.data(), noises.data(), pivots.data(),
                        gains.data(), targets.data(), made.data(), predictions.data(),
                        steps.data()});
    const Matrix noisy = gram + Matrix(noises.asDiagonal());
    for (Index k = 1; k < height; ++k) {
      const Vector weights = noisy.topLeftCorner(k, k).llt().solve(gram.col(k).head(k));
      CHECK(near_to(predictions.row(k), weights.transpose() * targets.topRows(k)));
      CHECK(agrees(pivots[k], gram(k, k) - weights.dot(gram.col(k).head(k)), 1e-12));
      CHECK(near_to(steps.row(k), (targets.row(k) - predictions.row(k)) / (noises[k] + pivots[k])));
    }
  });
}

TEST_CASE("a Kalman step in lanes is right on every path, and leaves alone what it must") {
  for_each_path_and_size([](const simd::Loops& loops, Index n) {
    if (n == 0 || n > 33) return;
    const auto triangle = [n](const Matrix& square) {
      Vector entries(n * (n + 1) / 2);
      for (Index j = 0; j < n; ++j)
        entries.segment(j * (j + 1) / 2, j + 1) = square.col(j).head(j + 1);
      return entries;
    };
    const Matrix phi = random_rows(kGroup, n, 1);
    const Matrix errors = random_rows(kGroup, 1, 2);
    const Vector weights = Vector::LinSpaced(kGroup, 0, 2);
    Matrix w = random_rows(kGroup, n, 3);
    Matrix p(kGroup, n * (n + 1) / 2);
    Matrix expected_w = w;
    Matrix expected_p = p;
    for (Index i = 0; i < kGroup; ++i) {
      const Matrix root = random_rows(n, n, 4 + i);
      const Matrix own = root * root.transpose();
      expected_p.row(i) = p.row(i) = triangle(own);
      if (i == 0) continue;  // its weight is 0
      const Vector u = own * phi.row(i).transpose();
      const double gain = 1 / ((0.5 / weights[i]) + phi.row(i).dot(u));
      expected_w.row(i) = 0.9 * (w.row(i) + (gain * errors(i) * u.transpose()));
      expected_p.row(i) =
          triangle((0.8 * (own - (gain * u * u.transpose()))) + (0.1 * Matrix::Identity(n, n)));
    }
    Matrix u(kGroup, n);
    Vector h(kGroup);
    const simd::LaneKalman group{
        n,   1,     w.data(), p.data(), phi.data(), weights.data(), errors.data(), kGroup,
        0.5, -1e-9, 0.9,      0.8,      0.1,        u.data(),       h.data()};
    CHECK(loops.lane_kalman(group));
    CHECK(near_to(w, expected_w));
    CHECK(near_to(p, expected_p));
    for (const double factor : {-1.0, kInfinity}) {
      p.row(5) *= factor;
      CHECK_FALSE(loops.lane_kalman(group));
      CHECK(near_to(w, expected_w));
    }
    loops.lane_dot(phi.data(), w.data(), n, h.data());
    CHECK(near_to(h, phi.cwiseProduct(w).rowwise().sum()));
    loops.lane_add_scaled(weights.data(), phi.data(), w.data(), n);
    CHECK(near_to(w, expected_w + (weights.asDiagonal() * phi)));
  });
}

}  // namespace speedkaf::tests
