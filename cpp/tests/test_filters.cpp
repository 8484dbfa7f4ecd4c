// Each rule and kernel filter, against its textbook form.
#include <doctest/doctest.h>

#include <complex>

#include "reference.hpp"

namespace speedkaf::tests {
namespace {

/// The predictions of `rule` on given features, with dense matrices.
Matrix textbook_predictions(const Rule& rule, const Matrix& features, const Matrix& targets) {
  const std::string name = rule.learner()->name();
  RuleSettings settings = rule.learner()->settings();
  for (const char* usual : {"forgetting", "delta", "transition"})
    settings.emplace(usual, Matrix::Ones(1, 1));
  const auto setting = [&](const char* key) { return settings.at(key)(0, 0); };
  const Matrix identity = Matrix::Identity(features.rows(), features.rows());
  const Matrix a = settings["transition"].size() > 1 ? settings["transition"]
                                                     : Matrix(setting("transition") * identity);
  const double lambda = setting("forgetting");
  Matrix w = Matrix::Zero(features.rows(), targets.rows());
  Matrix p = setting("delta") * identity;
  Matrix predictions = targets;
  for (Index t = 0; t < targets.cols(); ++t) {
    const Vector phi = features.col(t);
    predictions.col(t) = inner_products(w, phi);
    const Vector error = targets.col(t) - predictions.col(t);
    if (name == "AffineProjection") {
      const Index count = std::min(t + 1, static_cast<Index>(setting("order")));
      const Matrix recent = features.middleCols(t + 1 - count, count);
      const Matrix errors =
          targets.middleCols(t + 1 - count, count).transpose() - (recent.transpose() * w);
      w += setting("rate") *
           product(recent, ridge_solve(inner_products(recent, recent), setting("epsilon"), errors));
      continue;
    }
    if (name == "LMS" || name == "NLMS") {
      const double norm = name == "NLMS" ? setting("epsilon") + phi.squaredNorm() : 1;
      w += setting("rate") / norm * outer_products(phi, error);
      continue;
    }
    const bool tracker = name != "ExRLS";
    const Vector u = product(p, phi);
    const Vector gain = u / ((tracker ? setting("noise") : lambda) + phi.dot(u));
    w += outer_products(gain, error);
    p -= outer_products(gain, u);
    if (name == "DiagonalTracker") p = p.cwiseProduct(identity);
    if (tracker) {
      w *= std::sqrt(lambda);
      p = (lambda * p) + ((1 - lambda) * identity);
    } else {
      w = product(a, w);
      p = (outer_products(product(a, p), a) / lambda) + (lambda * setting("q") * identity);
    }
  }
  return predictions;
}

}  // namespace

TEST_CASE("every rule follows its recursion, by steps and in a batch") {
  for (const Index size : {3, 11}) {
    const Matrix rows = random_rows(size, 25, 0);
    const Matrix targets = targets_of(rows, 2);
    const std::vector<Rule> rules = every_rule(size);
    for (std::size_t i = 0; i < rules.size(); ++i) {
      CAPTURE(size);
      CAPTURE(i);
      Filter filter(std::make_shared<Identity>(), rules[i]);
      const Matrix stepped = step_through(filter, rows, targets);
      CHECK(distance(stepped, textbook_predictions(rules[i], rows, targets)) < 1e-10);
      filter.reset();
      Matrix batch = targets;
      filter.run(rows, targets, batch);
      CHECK(distance(batch, stepped) < 1e-12);
    }
  }
}

TEST_CASE("complex RLS with weights is weighted ridge regression") {
  using Complex = std::complex<double>;
  const Matrix rows = random_rows(2, 20, 0);
  const Matrix targets = random_rows(2, 20, 1);
  const Vector weights = random_rows(20, 1, 2).cwiseAbs();
  FilterSettings settings;
  settings.signal = Signal::kComplex;
  Filter filter(std::make_shared<Identity>(), Rule::rls(), settings);
  Matrix predictions = targets;
  filter.run(rows, targets, predictions, weights);
  Complex correlation = 0;
  double power = 0.01;
  for (Index t = 0; t < rows.cols(); ++t) {
    correlation +=
        weights[t] * Complex(rows(0, t), -rows(1, t)) * Complex(targets(0, t), targets(1, t));
    power += weights[t] * rows.col(t).squaredNorm();
  }
  const Matrix& learned = filter.learner().weights();
  CHECK(std::abs(Complex(learned(0), learned(1)) - (correlation / power)) < 1e-12);
  CHECK_THROWS_AS(filter.step(rows.col(0), 1), std::invalid_argument);
}

TEST_CASE("KLMS adds a term for each row, and QKLMS merges the near ones") {
  const Matrix rows = random_rows(2, 30, 0);
  const Matrix targets = targets_of(rows);
  const Matrix gram = gaussian_matrix(rows, rows, 0.6);
  for (const double novelty : {0.0, 0.2}) {
    std::map<Index, double> terms;  // by the row that is the centre
    Matrix expected = Matrix::Zero(1, rows.cols());
    for (Index t = 0; t < rows.cols(); ++t) {
      Index center = t;
      double least = novelty;
      for (const auto& [i, weight] : terms) {
        expected(t) += weight * gram(i, t);
        const double squared = (rows.col(i) - rows.col(t)).squaredNorm();
        if (squared < least) center = i;
        least = std::min(least, squared);
      }
      terms[center] += 0.4 * (targets(t) - expected(t));
    }
    Klms filter(Kernel::gaussian(0.6), 0.4, novelty);
    CHECK(distance(step_through(filter, rows, targets), expected) < 1e-13);
    CHECK(filter.expansion().centers().rows() == static_cast<Index>(terms.size()));
  }
}

TEST_CASE("KRLS is kernel ridge regression") {
  const Matrix rows = random_rows(2, 21, 0);
  const Matrix targets = targets_of(rows, 2);
  const Matrix probes = random_rows(2, 5, 1);
  Krls filter(Kernel::gaussian(0.6), 0.05, 0);
  step_through(filter, rows, targets);
  const Matrix alpha = ridge_solve(gaussian_matrix(rows, rows, 0.6), 0.05, targets.transpose());
  CHECK(distance(predictions_of(filter, probes),
                 inner_products(alpha, gaussian_matrix(rows, probes, 0.6))) < 1e-11);
}

TEST_CASE("sparse KRLS averages the targets of a repeated row") {
  const Matrix rows = random_rows(2, 7, 0);
  const Matrix first = random_rows(1, 7, 1);
  const Matrix second = random_rows(1, 7, 2);
  Krls filter(Kernel::gaussian(0.3), 0, 1e-6);
  step_through(filter, rows, first);
  step_through(filter, rows, second);
  CHECK(filter.expansion().centers().rows() == 7);
  CHECK(distance(predictions_of(filter, rows), (first + second) / 2) < 1e-9);
}

TEST_CASE("bad input is refused, and leaves a model as it was") {
  const Matrix rows = random_rows(2, 8, 0);
  Filter filter(Eigenmap(Kernel::gaussian(0.6) + Kernel::polynomial(8, 1), {{}, 4}), Rule::rls(),
                growing());
  Krls krls(Kernel::polynomial(8, 1), 0.1, 0);
  CHECK_THROWS_AS(krls.step(Vector::Constant(2, 1e60), 1), std::invalid_argument);
  for (Model* model : std::initializer_list<Model*>{&filter, &krls}) {
    step_through(*model, rows, targets_of(rows));
    const std::string before = encode(archive_of(*model));
    Matrix overflowing = random_rows(2, 3, 1);
    overflowing(0, 2) = 1e60;
    Matrix predictions(1, 3);
    CHECK_THROWS_AS(model->step(Vector::Ones(3), 1), std::invalid_argument);
    CHECK_THROWS_AS(model->step(rows.col(0), kMissing), std::invalid_argument);
    CHECK_THROWS_AS(model->run(overflowing, Matrix::Ones(1, 3), predictions),
                    std::invalid_argument);
    CHECK(encode(archive_of(*model)) == before);
  }
}

TEST_CASE("a series model learns a nonlinear system, and its forecast is its next prediction") {
  const Matrix samples = driven_series(150, 0);
  SeriesModel model = series_model(20);
  Matrix made(4, samples.cols());
  model.run(samples, made);
  const auto late_error = [&](Index row) {
    return (made.row(row) - samples.row(0)).tail(50).norm();
  };
  CHECK(late_error(0) < late_error(3) / 2);  // the blend, against the linear filter
  const Matrix future = Matrix::Constant(1, 1, 0.2);
  const double forecast = model.forecast(future)[0];
  CHECK(model.step(0, future.col(0)).mean == forecast);
}

TEST_CASE("an untrained series model reports its prior") {
  SeriesModel model({1}, {}, Vector::Zero(1), Vector::Ones(1),
                    {Vector::Ones(1), 0.01, 1, 1, 10, false, false});
  // The noise, the constant's coefficient and k(x, x)
  CHECK(std::abs(model.step(0.5, Vector()).deviation - std::sqrt(0.01 + 1 + 1)) < 1e-12);
  CHECK_THROWS_AS(model.forecast_deviations(Matrix()), std::invalid_argument);
}

}  // namespace speedkaf::tests
