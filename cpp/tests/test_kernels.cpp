// The vector loops, against the formulas with libm's functions.
#include <doctest/doctest.h>

#include "reference.hpp"
#include "simd/dispatch.hpp"

namespace speedkaf::tests {

#ifdef __aarch64__
TEST_CASE("ARM runs on NEON") { CHECK(std::string(simd::loops().name) == "neon"); }
#endif

TEST_CASE("every kernel matches its formula, in double and in float, for any number of centres") {
  using Formula = std::function<double(const Vector&, const Vector&)>;
  const Vector sigma = Vector::LinSpaced(3, 0.5, 1.5);
  const auto radial = [&](double (*profile)(double)) -> Formula {
    return [&sigma, profile](const Vector& x, const Vector& y) {
      return profile((x - y).cwiseQuotient(sigma).norm());
    };
  };
  const Formula gaussian = radial([](double r) { return std::exp(-r * r / 2); });
  const Formula cubic = [](const Vector& x, const Vector& y) {
    return std::pow(x.dot(y) + 0.5, 3);
  };
  const std::vector<std::pair<Kernel, Formula>> cases{
      {Kernel::gaussian(0.5),
       [](const Vector& x, const Vector& y) { return std::exp(-2 * (x - y).squaredNorm()); }},
      {Kernel::gaussian(sigma), gaussian},
      {Kernel::matern(sigma, 0.5), radial([](double r) { return std::exp(-r); })},
      {Kernel::matern(sigma, 1.5),
       radial([](double r) { return (1 + (std::sqrt(3) * r)) * std::exp(-std::sqrt(3) * r); })},
      {Kernel::matern(sigma, 2.5), radial([](double r) {
         return (1 + (std::sqrt(5) * r) + (5 * r * r / 3)) * std::exp(-std::sqrt(5) * r);
       })},
      {Kernel::polynomial(3, 0.5), cubic},
      {(2 * Kernel::gaussian(sigma)) +
           Kernel::custom(
               [&](const ConstMatrix& a, const ConstMatrix& b) { return pairwise(a, b, cubic); }),
       [&](const Vector& x, const Vector& y) { return (2 * gaussian(x, y)) + cubic(x, y); }},
  };
  const Matrix rows = random_rows(3, 5, 0);
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const Kernel& kernel = cases[i].first;
    CAPTURE(i);
    CHECK(std::abs(kernel.diagonal(rows.col(0)) - cases[i].second(rows.col(0), rows.col(0))) <
          1e-13);
    for (const Index n : {1, 6, 16, 67}) {
      CAPTURE(n);
      const Matrix centers = random_rows(3, n, n);
      const Matrix expected = pairwise(centers, rows, cases[i].second);
      const Matrix coefficients = random_rows(n, 6, 1);
      const Matrix features = inner_products(coefficients, expected);
      CHECK(distance(kernel.matrix(Padded<double>(centers.transpose()), rows).view(), expected) <
            1e-13);
      CHECK(distance(features_of(Projection(kernel, centers.transpose(), coefficients), rows),
                     features) < 1e-12);
      CHECK(distance(features_of(Projection(kernel, centers.transpose(), coefficients, true), rows),
                     features) < 5e-5);
    }
  }
}

TEST_CASE("the Gaussian keeps its relative accuracy far out, and ends at exactly zero") {
  const Matrix centers = Vector::LinSpaced(75, 0, 37);
  const Padded<double> values =
      Kernel::gaussian(1).matrix(Padded<double>(centers), Matrix::Zero(1, 1));
  for (Index i = 0; i < centers.size(); ++i) {
    CHECK(std::abs((values(i, 0) / std::exp(-centers(i) * centers(i) / 2)) - 1) <
          5e-16 + (3e-16 * centers(i) * centers(i) / 2));
  }
  CHECK(Kernel::gaussian(1)
            .matrix(Padded<double>(centers), Matrix::Constant(1, 1, 1e100))
            .view()
            .isZero(0));
}

TEST_CASE("Fourier features are cosines") {
  const Matrix frequencies = 5 * random_rows(37, 2, 0);
  const Vector phases = random_rows(37, 1, 1);
  const Vector amplitudes = random_rows(37, 1, 2);
  const Matrix rows = random_rows(2, 4, 3);
  Matrix expected = product(frequencies, rows);
  for (Index i = 0; i < expected.size(); ++i) {
    expected(i) = amplitudes[i % 37] * std::cos(2 * std::acos(-1) * (expected(i) + phases[i % 37]));
  }
  CHECK(distance(features_of(Fourier(frequencies, phases, amplitudes), rows), expected) < 1e-13);
}

TEST_CASE("Taylor features give the Gaussian's truncated series") {
  const Matrix rows = random_rows(3, 5, 0);
  const Matrix features = features_of(Taylor(Vector::Ones(3), 3), rows);
  const Matrix expected = pairwise(rows, rows, [](const Vector& x, const Vector& y) {
    const double t = x.dot(y);
    return std::exp(-(x.squaredNorm() + y.squaredNorm()) / 2) *
           (1 + t + (t * t / 2) + (t * t * t / 6));
  });
  CHECK(features.rows() == 20);
  CHECK(distance(inner_products(features, features), expected) < 1e-14);
}

}  // namespace speedkaf::tests
