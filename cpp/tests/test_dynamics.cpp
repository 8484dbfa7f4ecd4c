// The stages of learned dynamics, against finite differences and plain dense algebra.
#include <doctest/doctest.h>

#include "data.hpp"

namespace speedkaf::tests {
namespace {

/// The residuals of a small law's run, with one of its parameters moved.
Vector moved_residuals(const SmallLaw& small, Index parameter, double change) {
  LawParts parts = small.fitted.law.parts();
  const Index weights = parts.weights.size();
  (parameter < weights ? parts.weights(parameter) : parts.projection(parameter - weights)) +=
      change;
  const Training training(small.record, small.record.stretches, small.taps, {Law(parts), {}, {}},
                          true);
  return training.residuals().reshaped();
}

}  // namespace

TEST_CASE("a law is its formula") {
  const SmallLaw small(0);
  const LawParts& parts = small.fitted.law.parts();
  const Vector x = random_rows(5, 1, 7);
  const Vector z = parts.projection.transpose() * x;
  Vector kernel(3);
  for (Index i = 0; i < 3; ++i)
    kernel[i] = std::exp(-(parts.centers.row(i).transpose() - z).squaredNorm() / 2);
  Vector phi(8);
  phi << 1, x, parts.basis.transpose() * kernel;
  Law::Work work;
  small.fitted.law.evaluate(x, work);
  CHECK((work.outputs - (parts.weights.transpose() * phi)).norm() < 1e-12);
}

TEST_CASE("the normal equations of a run are those of its finite differences") {
  for (const double reliance : {0.0, 0.8, 1.0}) {
    const SmallLaw small(reliance);
    const Training training(small.record, small.record.stretches, small.taps, small.fitted, true);
    const Training::Normal normal = training.normal_equations();
    const Vector residuals = training.residuals().reshaped();
    const Vector gains =
        training.noises().cwiseSqrt().cwiseInverse().replicate(residuals.size() / 2, 1);
    Matrix jacobian(residuals.size(), normal.gradient.size());
    for (Index j = 0; j < jacobian.cols(); ++j)
      jacobian.col(j) =
          gains.cwiseProduct(moved_residuals(small, j, -1e-6) - moved_residuals(small, j, 1e-6)) /
          2e-6;
    CHECK((normal.hessian - inner_products(jacobian, jacobian)).norm() <
          1e-6 * normal.hessian.norm());
    const Vector gradient = jacobian.transpose() * gains.cwiseProduct(residuals);
    CHECK((normal.gradient - gradient).norm() < 1e-6 * (1 + gradient.norm()));
  }
}

TEST_CASE("with no reliance on its own run, refinement is least squares for each output") {
  const SmallLaw small(0);
  const Examples examples(small.record, small.record.stretches, small.taps, 60);
  Law law = small.fitted.law;
  law.reweigh([](Matrix& weights) { weights.setZero(); });
  Refinement refinement(small.taps, Matrix::Identity(8, 8), Vector::Constant(2, 0.1));
  Matrix phi(8, examples.rows.cols());
  Law::Work work;
  for (Index t = 0; t < phi.cols(); ++t) {
    law.evaluate(examples.rows.col(t), work);
    law.features(examples.rows.col(t), work, phi.col(t));
    refinement.note(law, 4, examples.rows.col(t), work);
    refinement.learn(examples.targets.col(t) - work.outputs, false, law);
  }
  for (Index j = 0; j < 2; ++j) {
    const Vector expected =
        solve_positive(outer_products(phi, phi) + (0.1 * Matrix::Identity(8, 8)),
                       phi * examples.targets.row(j).transpose());
    CHECK((law.parts().weights.col(j) - expected).norm() < 1e-9);
  }
}

TEST_CASE("a turned row is the same for any phase of the signals") {
  const Taps taps{2, 2, {1}, {0, 1}, 0, 2};
  const Matrix samples = random_rows(4, 2, 0);
  const Phase phase = std::polar(1.0, 0.7);
  Matrix rows(taps.size(), 2);
  for (const Index turned : {0, 1}) {
    Matrix given = samples;
    for (Index t = 0; turned != 0 && t < 2; ++t) turn(given.col(t), phase);
    JointState state(taps);
    state.push(given.col(0));
    state.set_inputs(given.col(1).tail(2));
    state.fill(rows.col(turned));
  }
  CHECK((rows.col(0) - rows.col(1)).head(taps.entries()).norm() < 1e-14);
  CHECK(std::abs(rows(3, 0)) < 1e-15);  // the reference is real
}

TEST_CASE("a law that runs away leaves the simulation to the chain") {
  const Matrix samples = coupled_series(40, 1);
  Forecaster model = joint_forecaster();
  const Vector of_chain = model.panel().chain(0).simulate(rows_of(samples, {0}, 1), 3);
  CHECK(Vector(model.simulate(samples, 3).row(0)) != of_chain);

  SmallLaw unstable(0.9);
  unstable.fitted.law.reweigh([](Matrix& weights) { weights(1, 0) = 3; });  // y₁[t] ≈ 3y₁[t − 1]
  model.panel().add({{0, 1}, unstable.online(), {2, {Scores(Steps()), 0.1, true, 1, 1e6}}, true});
  REQUIRE(model.panel().simulation_share(0) == 1);
  CHECK(Vector(model.simulate(samples, 3).row(0)) == of_chain);
}

TEST_CASE("a Forecaster with dynamics goes on bit for bit after saving") {
  Forecaster model = joint_forecaster();
  const Matrix samples = coupled_series(20, 3);
  Matrix expected(8, samples.cols());
  Matrix made(8, samples.cols());
  model.run(samples, expected);
  Forecaster loaded(Reader(archive_of(model, "series")).section("series"));
  model.run(samples, expected);
  loaded.run(samples, made);
  CHECK((made == expected));
}

}  // namespace speedkaf::tests
