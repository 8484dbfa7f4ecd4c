// Ridge and the triangular solves, against Eigen's dense solvers.
#include <doctest/doctest.h>

#include <array>

#include "linalg/ridge.hpp"
#include "linalg/triangular.hpp"
#include "reference.hpp"

namespace speedkaf::tests {

namespace {

/// On each side of a block of substitution (8), of the largest direct inverse (32), and of one and
/// two panels of the factorisation (48).
constexpr std::array<Index, 13> kSolverSizes{1, 2, 7, 8, 9, 17, 32, 33, 47, 48, 49, 96, 97};

/// ΦΦᵀ/rows for `size` random features. It is singular if there are fewer rows than features.
Matrix random_gram(Index size, Index rows) {
  return gram_of(random_rows(size, rows, size)) / static_cast<double>(rows);
}

void check_that_ridge_fails(const Ridge& ridge, Index size) {
  CHECK(ridge.failed());
  CHECK(ridge.solve(Matrix::Ones(size, 2)).array().isNaN().all());
  CHECK(std::isnan(ridge.explained(Vector::Ones(size))));
  CHECK(ridge.whitened(Matrix::Ones(size, 2)).array().isNaN().all());
  CHECK(ridge.inverse().array().isNaN().all());
  CHECK(ridge.inverse_diagonal().array().isNaN().all());
}

}  // namespace

TEST_CASE("triangular solves match Eigen's, also on a block of a larger matrix") {
  for (const Index n : kSolverSizes) {
    CAPTURE(n);
    const Matrix larger = (random_gram(n + 3, n) + Matrix::Identity(n + 3, n + 3)).llt().matrixU();
    const auto r = larger.topLeftCorner(n, n);
    const Matrix inverse = r.triangularView<Eigen::Upper>().solve(Matrix::Identity(n, n));
    const Vector b = random_rows(n, 1, 1);
    Vector x = b;
    solve_upper(r, x);
    CHECK(distance(x, inverse.lazyProduct(b)) < 1e-14);
    x = b;
    solve_upper_transposed(r, x);
    CHECK(distance(x, inverse.transpose().lazyProduct(b)) < 1e-14);
    CHECK(distance(invert_upper(r), inverse) < 1e-14);
  }
}

TEST_CASE("every result of Ridge matches Eigen's Cholesky solver") {
  for (const Index n : kSolverSizes) {
    CAPTURE(n);
    Matrix gram = random_gram(n, n + 5);
    const Vector penalties = random_rows(n, 1, 1).array() + 1.5;
    const Eigen::LLT<Matrix> expected(gram + Matrix(penalties.asDiagonal()));
    const Matrix inverse = expected.solve(Matrix::Identity(n, n));
    const Matrix b = random_rows(n, 3, 2);
    const Matrix weights = expected.solve(b);
    CHECK(distance(Ridge(gram, 0.5).solve(b), ridge_solve(gram, 0.5, b)) < 1e-12);

    gram.triangularView<Eigen::StrictlyUpper>().setConstant(kMissing);  // it must not be read
    const Ridge ridge(gram, penalties);
    REQUIRE(!ridge.failed());
    CHECK(distance(ridge.solve(b), weights) < 1e-12);
    CHECK(std::abs((ridge.explained(b.col(0)) / b.col(0).dot(weights.col(0))) - 1) < 1e-12);
    CHECK(distance(ridge.whitened(b), expected.matrixL().solve(b)) < 1e-12);
    CHECK(distance(ridge.inverse(), inverse) < 1e-12);
    CHECK(distance(ridge.inverse_diagonal(), inverse.diagonal()) < 1e-12);
  }
}

TEST_CASE("Ridge solves consistent singular equations without a penalty") {
  for (const Index n : kSolverSizes) {
    CAPTURE(n);
    const Matrix gram = random_gram(n, (n + 1) / 2);
    const Matrix b = product(gram, random_rows(n, 2, 1));
    const Ridge ridge(gram, 0.0);
    REQUIRE(!ridge.failed());
    CHECK(distance(product(gram, ridge.solve(b)), b) < 1e-11);
  }
}

TEST_CASE("Ridge absorbs a negative eigenvalue only if it is near round-off") {
  const auto with_eigenvalue = [](double least) {
    Matrix gram = Matrix::Constant(2, 2, 1 - least);
    gram.diagonal().setOnes();
    return Ridge(gram, 0.0);
  };
  for (const double least : {0.0, -1e-12, -1e-10, -1e-8}) {
    CAPTURE(least);
    CHECK(std::abs(with_eigenvalue(least).explained(Vector::Ones(2)) - 1) < 1e-6);
  }
  check_that_ridge_fails(with_eigenvalue(-1e-6), 2);
}

TEST_CASE("Ridge fails, and gives only NaN, on a matrix that is indefinite or not finite") {
  for (const Index n : {1, 9, 49}) {
    CAPTURE(n);
    const Matrix gram = random_gram(n, n + 5);
    for (const double bad : {-100.0, kMissing, kInfinity}) {
      CAPTURE(bad);
      for (const Index column : {Index{0}, n - 1}) {
        Matrix damaged = gram;
        damaged(n - 1, column) = bad;
        check_that_ridge_fails(Ridge(damaged, 0.1), n);
      }
      check_that_ridge_fails(Ridge(gram, bad), n);
    }
    // The jitter is a share of the diagonal, so a feature that is always zero needs a penalty.
    check_that_ridge_fails(Ridge(Matrix::Zero(n, n), 0.0), n);
    CHECK(distance(Ridge(Matrix::Zero(n, n), 4.0).inverse(), Matrix::Identity(n, n) / 4) == 0);
  }
}

TEST_CASE("Ridge takes a problem with no features") {
  const Ridge ridge(Matrix(0, 0), 1.0);
  CHECK(!ridge.failed());
  CHECK(ridge.solve(Matrix(0, 2)).cols() == 2);
  CHECK(ridge.explained(Vector()) == 0);
  CHECK(ridge.inverse().size() == 0);
}

}  // namespace speedkaf::tests
