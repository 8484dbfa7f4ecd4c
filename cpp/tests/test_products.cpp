// The matrix products, against sums taken one term at a time.
#include <doctest/doctest.h>

#include "linalg/products.hpp"
#include "linalg/vectors.hpp"
#include "reference.hpp"

namespace speedkaf::tests {

TEST_CASE("products are right at the edges of tiles, panels and blocks") {
  const std::array<std::array<Index, 3>, 7> shapes{
      {{0, 3, 2}, {3, 0, 2}, {1, 1, 1}, {25, 7, 9}, {48, 5, 16}, {7, 230, 5}, {3, 2, 460}}};
  for (const auto& [rows, depth, cols] : shapes) {
    const Matrix a = random_rows(rows, depth, 0);
    const Matrix b = random_rows(depth, cols, 1);
    const Matrix expected = a.lazyProduct(b);
    CHECK((product(a, b) - expected).norm() < 1e-12);
    CHECK((inner_products(Matrix(a.transpose()), b) - expected).norm() < 1e-12);
    CHECK((outer_products(a, Matrix(b.transpose())) - expected).norm() < 1e-12);
    Matrix sums = Matrix::Ones(rows, rows);
    add_squares(sums, a);
    const Matrix squares = a.lazyProduct(a.transpose()).array() + 1;
    CHECK(Matrix((sums - squares).triangularView<Eigen::Upper>()).norm() < 1e-12);
  }
}

TEST_CASE("dots and combine are right for any size, whole or triangular") {
  for (const Index size : {1, 2, 5, 6, 7, 17, 33}) {
    for (const bool triangular : {false, true}) {
      Matrix a = random_rows(size, size, 0);
      if (triangular) a.triangularView<Eigen::StrictlyLower>().setZero();
      const Matrix b = random_rows(size, 5, 1);
      Matrix out(size, 5);
      simd::loops().dots(simd::padded(Padded<double>(a)), simd::padded(Padded<double>(b)),
                         triangular, size % 2 == 0, simd::out(out));
      CHECK(distance(out, a.transpose().lazyProduct(b)) < 1e-13);
      Padded<double> sum(b);
      simd::loops().combine(simd::padded(Padded<double>(a)), triangular, b.data(), sum.column(1));
      CHECK(distance(sum.view().col(1), a.lazyProduct(b.col(0))) < 1e-13);
    }
  }
}

}  // namespace speedkaf::tests
