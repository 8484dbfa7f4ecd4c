// The stages that identify a NARX model, against known systems and plain dense algebra.
#include <doctest/doctest.h>

#include "fit/narx/candidate_trainer.hpp"
#include "fit/narx/coupling.hpp"
#include "fit/narx/examples.hpp"
#include "fit/narx/narx_search.hpp"
#include "reference.hpp"

namespace speedkaf::tests {
namespace {

/// Four columns of noise. Column 1 also follows the square of column 0, with which it is
/// uncorrelated.
Matrix squarely_coupled_columns() {
  Matrix samples = random_rows(4, 300, 0);
  for (Index t = 1; t < samples.cols(); ++t) samples(1, t) += 3 * std::pow(samples(0, t - 1), 2);
  return samples;
}

/// The squared error of column 1, regressed on 1 and on 12 lags and 2 squares of some columns.
double granger_error(const Matrix& samples, const Columns& columns) {
  const Index count = samples.cols() - 12;
  Matrix terms = Matrix::Ones(1 + (14 * static_cast<Index>(columns.size())), count);
  Index next = 1;
  for (const Index j : columns) {
    for (Index lag = 1; lag <= 12; ++lag) {
      const auto lagged = samples.row(j).segment(12 - lag, count);
      terms.row(next++) = lagged;
      if (lag <= 2) terms.row(next++) = lagged.cwiseAbs2();
    }
  }
  const Matrix y = samples.row(1).tail(count).transpose();
  return (y - (terms.transpose() * ridge_solve(terms * terms.transpose(), 0, terms * y)))
      .squaredNorm();
}

/// A regression of `targets` on `rows`, which it takes for the present values of some inputs.
NarxRegression static_regression(const Matrix& rows, const Matrix& targets) {
  return {{rows, targets, std::vector<Index>(rows.cols())}, {{{}, {0}}, 1, rows.rows()}, false};
}

double narx_output(const NarxModel& model, const Vector& row) {
  NarxModel::Evaluation at;
  model.evaluate(row, at);
  return at.outputs[0];
}

/// ŷ[t] = pole · y[t − 1] + 0.3 u[t]
NarxModel first_order_model(double pole) {
  return NarxModel({Eigen::Vector2d(pole, 0.3), Matrix::Identity(2, 2), Vector::Zero(2),
                    Matrix(2, 0), Matrix(0, 2), Matrix(), Matrix(), Matrix(), Matrix::Zero(3, 1)});
}

/// The errors of its free run on samples (y, u), from `start` to before `end`.
Vector first_order_errors(double pole, const Matrix& samples, Index start, Index end) {
  Vector errors(end - start);
  double y = samples(0, start - 1);
  for (Index t = start; t < end; ++t) {
    y = (pole * y) + (0.3 * samples(1, t));
    errors[t - start] = samples(0, t) - y;
  }
  return errors;
}

}  // namespace

TEST_CASE("a coupling's share is that of two dense regressions, and 0 where there is none") {
  const Matrix samples = squarely_coupled_columns();
  Matrix seasonal = Matrix::Constant(4, samples.cols(), kMissing);
  const CouplingTest test(samples, seasonal);
  Vector expected = Vector::Zero(4);
  CHECK(distance(test.shares(0), expected) == 0);
  expected[0] = 1 - (granger_error(samples, {1, 0}) / granger_error(samples, {1}));
  CHECK(distance(test.shares(1), expected) < 1e-6);

  // What a season predicts is not a coupling.
  seasonal.row(1).tail(299) = samples.row(0).head(299).cwiseAbs2();
  CHECK(CouplingTest(samples, seasonal).shares(1)[0] == 0);
}

TEST_CASE("coupled columns share a set, unless the caller decides") {
  using Sets = std::vector<Columns>;
  const Matrix samples = squarely_coupled_columns();
  const Matrix none = Matrix::Constant(4, samples.cols(), kMissing);
  const Columns all{0, 1, 2, 3};
  CHECK((coupled_sets(samples, none, all, false, {}) == Sets{{0, 1}, {2}, {3}}));
  CHECK((coupled_sets(samples, none, {1, 2}, false, {}) == Sets{{1}, {2}}));
  CHECK((coupled_sets(samples, none, all, false, true) == Sets{all}));
  CHECK((coupled_sets(samples, none, all, false, false) == Sets{{0}, {1}, {2}, {3}}));
  CHECK((coupled_sets(samples, none, all, true, false) == Sets{{0, 1}, {2, 3}}));
  CHECK((coupled_sets(samples.leftCols(99), none.leftCols(99), all, false, {}) == Sets{all}));
}

TEST_CASE("a NARX regression finds the direction of a curve, and gives its Bayesian weights") {
  const Matrix rows = random_rows(3, 150, 0);
  const Vector direction = Eigen::Vector3d(0.6, -0.8, 0);
  const Matrix targets = (3 * direction.transpose() * rows).array().cos().matrix() +
                         (2 * rows.row(2)) + (0.05 * random_rows(1, 150, 1));
  NarxRegression regression = static_regression(rows, targets);
  const NarxFit fitted = regression.fit(KernelDesign::projected(1, 8, 1));
  const NarxParameters& model = fitted.model.parameters();
  const Vector found = model.whitening * model.projection;
  CHECK(std::abs(found.normalized().dot(direction)) > 0.999);

  const Matrix centers = model.centers.transpose();
  const Index m = model.basis.cols();
  CHECK(distance(model.basis.transpose() * gaussian_matrix(centers, centers, 1) * model.basis,
                 Matrix::Identity(m, m)) < 1e-8);

  const Matrix v = (model.whitening.transpose() * rows).colwise() + model.offset;
  Matrix phi(model.features(), 150);
  phi << Matrix::Ones(1, 150), v,
      model.basis.transpose() * gaussian_matrix(centers, model.projection.transpose() * v, 1);
  Matrix precision = phi * phi.transpose();
  precision.diagonal() += fitted.errors[0] * fitted.prior.of_weights(model);
  // The prior moves once more after the last solve, so this holds as far as it has converged.
  CHECK(distance(model.weights, ridge_solve(precision, 0, phi * targets.transpose())) < 1e-4);
  CHECK(distance(regression.covariance(fitted) * precision, Matrix::Identity(4 + m, 4 + m)) < 1e-8);
}

TEST_CASE("the eigenfunctions of a cubic design span the cubics, also beyond the data") {
  const Matrix rows = random_rows(1, 60, 0);
  const Matrix targets = rows.array().cube() - rows.array().square();
  const NarxModel model = static_regression(rows, targets).fit(KernelDesign::cubic(1)).model;
  const NarxParameters& parts = model.parameters();
  REQUIRE(parts.basis.cols() == 4);
  const auto eigenfunctions = [&](const Matrix& x) -> Matrix {
    const Matrix z = parts.projection.transpose() * model.whitened(x);
    return parts.basis.transpose() * gaussian_matrix(parts.centers.transpose(), z, 1);
  };
  const Matrix phi = eigenfunctions(rows);
  const Vector weights = ridge_solve(phi * phi.transpose(), 0, phi * targets.transpose());
  CHECK(weights.dot(eigenfunctions(Matrix::Constant(1, 1, 2)).col(0)) ==
        doctest::Approx(8 - 4).epsilon(0.02));
}

TEST_CASE("a model that integrates does not depend on the level of its output") {
  const TrainingSet data({driven_series(60, 0)}, 60);
  const NarxLags lags{{{1, 2}, {0}}, 1, 1};
  const auto rise = [&](bool integrates) {
    NarxRegression regression(narx_examples(data, data.segments(), lags, 60), lags, integrates);
    const NarxModel model = regression.fit(KernelDesign::plain(6, 1)).model;
    return narx_output(model, Eigen::Vector3d(5.2, 4.9, 0.3)) -
           narx_output(model, Eigen::Vector3d(0.2, -0.1, 0.3));
  };
  CHECK(rise(true) == doctest::Approx(5));
  CHECK(rise(false) != doctest::Approx(5));
}

TEST_CASE("validation scores a plant by its free runs, its size and its stability") {
  const TrainingSet data({driven_series(200, 0)}, 200);
  const NarxValidation validation(data, 2, true, 4);
  REQUIRE(validation.held_out().size() == 1);
  CHECK(validation.training().back().end == 150);
  CHECK(validation.held_out()[0].first == 148);

  const Vector held = first_order_errors(0.5, data.values(), 150, 200);
  double squares = 0;
  double count = 0;
  for (Index i = 0; i < 16; ++i) {
    const Vector errors = first_order_errors(0.5, data.values(), (i * 200 / 31) + 2, 200);
    squares += errors.squaredNorm();
    count += static_cast<double>(errors.size());
  }
  const double changes = (held[0] * held[0]) + (held.tail(49) - held.head(49)).squaredNorm();
  const double independent = 50 * changes / (4 * held.squaredNorm());
  const auto size_penalty = [](double n) { return std::log(3) * ((3 / n) + (0.7 / std::sqrt(n))); };

  const NarxLags lags{{{1}, {0}}, 1, 1};
  const auto stable = validation.judge(lags, first_order_model(0.5));
  CHECK(stable.error ==
        doctest::Approx(std::log((0.7 * held.squaredNorm() / 50) + (0.3 * squares / count))));
  CHECK(stable.score - stable.error == doctest::Approx(size_penalty(independent)));
  const auto unstable = validation.judge(lags, first_order_model(1.5));
  CHECK(unstable.score - unstable.error == doctest::Approx(2 + size_penalty(4)));
}

TEST_CASE("validation scores other series by forecasts from many origins") {
  const TrainingSet data({driven_series(120, 0)}, 120);
  double expected = 0;
  for (Index step = 1; step <= 4; ++step) {
    Vector errors(31 - step);  // from each held-out origin that reaches this step
    for (Index i = 0; i < errors.size(); ++i)
      errors[i] = first_order_errors(0.2, data.values(), 90 + i, 90 + i + step)[step - 1];
    if (step == 1) expected += 0.25 * std::log(errors.cwiseAbs2().mean());
    expected += 0.75 * (static_cast<double>(step) / 10) * 2 *
                std::log(errors.cwiseAbs().cwiseMin(3).mean());
  }
  const NarxValidation validation(data, 2, false, 4);
  CHECK(validation.judge({{{1}, {0}}, 1, 1}, first_order_model(0.2)).error ==
        doctest::Approx(expected));
}

TEST_CASE("training towards a free run removes the bias that output noise gives a regression") {
  Matrix samples = random_rows(2, 400, 0);
  double state = 0;
  for (Index t = 0; t < samples.cols(); ++t) {
    state = (0.8 * state) + samples(1, t);
    samples(0, t) += state;
  }
  const TrainingSet data({samples}, 400);
  const NarxValidation validation(data, 1, true, 4);
  CandidateTrainer trainer(data, validation);
  const NarxStructure structure{{{{1}, {0}}, 1, 1}};
  NarxRegression regression = trainer.regression(structure, validation.training(), 400);
  NarxCandidate candidate = trainer.fit_one_step(regression, structure, {});
  const auto pole = [&] {
    return narx_output(candidate.fitted.model, Eigen::Vector2d(1, 0)) -
           narx_output(candidate.fitted.model, Eigen::Vector2d(0, 0));
  };
  // Noise in a regressor shrinks its coefficient by var(state)/var(y) = 1/(2 − 0.8²).
  CHECK(std::abs(pole() - (0.8 / 1.36)) < 0.08);
  const double regression_score = candidate.score();
  const double regression_cost = trainer.spent();

  trainer.train_towards_free_run(candidate, {});
  CHECK((!candidate.trained && trainer.spent() == regression_cost));

  trainer.train_towards_free_run(candidate, {0, 1e6, 5, 0});
  CHECK(candidate.structure.lags.feedback_weight > 0);
  CHECK(std::abs(pole() - 0.8) < 0.03);
  CHECK(candidate.score() < regression_score);
  CHECK(trainer.spent() > regression_cost);
}

TEST_CASE("a search gives up when it is far behind, or is behind and has stopped improving") {
  const TrainingSet data({driven_series(120, 0).topRows(1)}, 120);
  const NarxValidation validation(data, 1, false, 4);
  // Two structures that are the same, so the second cannot do better than the first.
  const std::vector<NarxStructure> structures(2, NarxStructure{{{{1}, {}}, 1, 0}});
  const auto outcome = [&](double lead) {
    int contests = 0;
    NarxSearch search(data, validation, 8, 1, [](double) {});
    const auto best = search.search(structures, [&](const NarxCandidate&) {
      ++contests;
      return lead;
    });
    return std::pair{best.has_value(), contests};
  };
  CHECK(outcome(0.1) == std::pair{true, 1});
  CHECK(outcome(-1) == std::pair{false, 1});
  CHECK_FALSE(outcome(-0.1).first);
}

}  // namespace speedkaf::tests
