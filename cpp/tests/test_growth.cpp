// Filters whose features grow as they learn.
#include <doctest/doctest.h>

#include "reference.hpp"

namespace speedkaf::tests {

TEST_CASE("a Tracker that admits every row is a Gaussian process, in either basis") {
  const Matrix rows = random_rows(2, 14, 0);
  const Matrix targets = targets_of(rows);
  const Matrix probes = random_rows(2, 5, 1);
  const Matrix alpha = ridge_solve(gaussian_matrix(rows, rows, 0.4), 0.1, targets.transpose());
  const Matrix expected = inner_products(alpha, gaussian_matrix(rows, probes, 0.4));
  for (const bool any_basis : {true, false}) {
    FilterSettings settings = growing();
    settings.any_basis = any_basis;
    Filter filter(Eigenmap(Kernel::gaussian(0.4), {{}, 14}), Rule::tracker(0.1), settings);
    step_through(filter, rows, targets);
    Filter frozen = filter.frozen();
    CHECK(distance(predictions_of(filter, probes), expected) < 1e-9);
    CHECK(distance(predictions_of(frozen, probes), expected) < 1e-9);
  }
}

TEST_CASE("a transfer sets the function's value at the new centre") {
  const Matrix rows = Vector::LinSpaced(4, 0, 3).transpose();
  const Vector x = Vector::Constant(1, 3.6);
  for (const Transfer transfer : {Transfer::kExact, Transfer::kZero, Transfer::kNearest}) {
    Filter filter(Eigenmap(Kernel::gaussian(0.6), {{}, 5}), Rule::lms(0.25), growing(transfer));
    step_through(filter, rows, Matrix::Ones(1, 4));
    const std::array guesses{filter.predict(x), 0.0, filter.predict(rows.col(3))};
    const double guess = guesses.at(static_cast<std::size_t>(transfer));
    filter.step(x, 2);
    // One LMS step from the guess, with ‖φ(x)‖² = 1
    CHECK(std::abs(filter.predict(x) - (guess + (0.25 * (2 - guess)))) < 1e-10);
  }
}

TEST_CASE("a budget holds, follows a stream that moves away, and keeps the eigensystem right") {
  for (const Index components : {4, 6}) {
    CAPTURE(components);
    Filter filter(Eigenmap(Kernel::gaussian(0.6), {{0, 1e-3, 6}, components}), Rule::rls(0.98),
                  growing());
    const Matrix rows = random_rows(1, 40, 0);
    step_through(filter, rows, targets_of(rows));
    step_through(filter, rows.array() + 10, targets_of(rows));
    Eigenmap map = *filter.eigenmap();
    const Matrix centers = map.dictionary().centers().view().transpose();
    CHECK(centers.cols() == 6);
    CHECK(centers.maxCoeff() > 9);
    CHECK(distance(map.eigenvalues(),
                   reference_eigenpairs(gaussian_matrix(centers, centers, 0.6)).values) < 1e-11);
  }
}

TEST_CASE("a filter in float takes a first centre that gives no feature") {
  Filter filter(Eigenmap(Kernel::polynomial(1, 0), {{}, 2}), Rule::rls(),
                growing(Transfer::kExact, 2, true));
  filter.step(Vector::Zero(2), 0);
  filter.step(Vector::Ones(2), 1);
  CHECK(std::abs(filter.predict(Vector::Ones(2)) - (200.0 / 201)) < 1e-5);  // δk/(1 + δk)
}

}  // namespace speedkaf::tests
