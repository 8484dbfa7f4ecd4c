// Eigensystems, computed at once and updated, against Eigen's solver.
#include <doctest/doctest.h>

#include "linalg/dense.hpp"
#include "linalg/leading.hpp"
#include "linalg/updates.hpp"
#include "reference.hpp"

namespace speedkaf::tests {
namespace {

void check_eigenpairs(const Eigenpairs& pairs, const Matrix& symmetric) {
  const Index n = symmetric.rows();
  CHECK(distance(pairs.values, reference_eigenpairs(symmetric).values) < 1e-12);
  CHECK(distance(recomposed(pairs), symmetric) < 1e-12);
  CHECK(distance(inner_products(pairs.vectors, pairs.vectors), Matrix::Identity(n, n)) < 1e-13);
}

}  // namespace

TEST_CASE("the dense solver takes indefinite, singular and repeated spectra") {
  const Matrix square = random_rows(19, 19, 0);
  for (const Matrix& symmetric : {Matrix(square + square.transpose()), Matrix(Matrix::Ones(9, 9)),
                                  Matrix(Matrix::Identity(5, 5)), Matrix(Matrix::Zero(1, 1))}) {
    check_eigenpairs(dense_eigenpairs(symmetric), symmetric);
  }
}

TEST_CASE("each update of an eigensystem solves the changed matrix") {
  Matrix rows = random_rows(2, 13, 0);
  rows.col(12) = rows.col(3);  // a duplicate centre makes it singular
  const Matrix gram = gaussian_matrix(rows, rows, 0.6);
  const Eigenpairs before = reference_eigenpairs(gram.topLeftCorner(12, 12));
  const Vector k = gram.col(12).head(12);
  for (const auto expand : {expand_by_arrowhead, expand_by_two_updates}) {
    Eigenpairs pairs = before;
    expand(pairs, k, 1, kUnlimited);
    check_eigenpairs(pairs, gram);
    remove_row_and_column(pairs, 0);
    check_eigenpairs(pairs, gram.bottomRightCorner(12, 12));
  }
  for (const double rho : {0.7, -0.7}) {
    Eigenpairs pairs = before;
    rank_one_update(pairs, rho, k);
    check_eigenpairs(pairs, gram.topLeftCorner(12, 12) + (rho * outer_products(k, k)));
  }
}

TEST_CASE("Lanczos finds the leading pairs of a large matrix") {
  // AAᵀ has the eigenvalues of the small AᵀA.
  const Matrix a = random_rows(280, 6, 0);
  const Matrix large = outer_products(a, a);
  const auto found = block_lanczos(large, 3);
  REQUIRE(found.has_value());
  const Eigenpairs& pairs = found->pairs;
  CHECK(distance(pairs.values, reference_eigenpairs(inner_products(a, a)).values.head(3)) < 1e-10);
  CHECK(distance(product(large, pairs.vectors), pairs.vectors * pairs.values.asDiagonal()) < 1e-10);
}

TEST_CASE("an eigenmap's features give the best low-rank Gram matrix, as centres come and go") {
  const Matrix rows = random_rows(2, 20, 0);
  Eigenmap map = fitted(Kernel::gaussian(0.6), {{}, 5}, rows.leftCols(14));
  const auto check_on = [&](const Matrix& centers) {
    Eigenpairs best = reference_eigenpairs(gaussian_matrix(centers, centers, 0.6));
    best.truncate(5);
    const Matrix features = features_of(*map.basis(), centers);
    CHECK(distance(inner_products(features, features), recomposed(best)) < 1e-11);
  };
  check_on(rows.leftCols(14));
  for (Index j = 14; j < 20; ++j) map.add(rows.col(j));
  check_on(rows);
  for (int i = 0; i < 3; ++i) map.remove(0);
  check_on(rows.rightCols(17));
}

}  // namespace speedkaf::tests
