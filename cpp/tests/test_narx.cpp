// The stages of learned dynamics, against finite differences and plain dense algebra.
#include <doctest/doctest.h>

#include <Eigen/Cholesky>

#include "small_narx.hpp"

namespace speedkaf::tests {
namespace {

/// The residuals of a small law's run, with one of its parameters moved.
Vector moved_residuals(const SmallNarx& small, Index parameter, double change) {
  NarxParameters parts = small.fitted.model.parameters();
  const Index weights = parts.weights.size();
  (parameter < weights ? parts.weights(parameter) : parts.projection(parameter - weights)) +=
      change;
  const NarxTraining training(small.data, small.data.segments(), small.lags,
                              {NarxModel(parts), {}, {}}, true);
  return training.residuals().reshaped();
}

}  // namespace

TEST_CASE("a law is its formula") {
  const SmallNarx small(0);
  const NarxParameters& parts = small.fitted.model.parameters();
  const Vector x = random_rows(5, 1, 7);
  const Vector z = parts.projection.transpose() * x;
  Vector kernel(3);
  for (Index i = 0; i < 3; ++i)
    kernel[i] = std::exp(-(parts.centers.row(i).transpose() - z).squaredNorm() / 2);
  Vector phi(8);
  phi << 1, x, parts.basis.transpose() * kernel;
  NarxModel::Work work;
  small.fitted.model.evaluate(x, work);
  CHECK((work.outputs - (parts.weights.transpose() * phi)).norm() < 1e-12);
}

TEST_CASE("the normal equations of a run are those of its finite differences") {
  for (const double feedback_weight : {0.0, 0.8, 1.0}) {
    const SmallNarx small(feedback_weight);
    const NarxTraining training(small.data, small.data.segments(), small.lags, small.fitted, true);
    const NarxTraining::Normal normal = training.normal_equations();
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
  const SmallNarx small(0);
  const Examples examples = narx_examples(small.data, small.data.segments(), small.lags, 60);
  NarxModel model = small.fitted.model;
  model.reweigh([](Matrix& weights) { weights.setZero(); });
  RecursivePem pem(small.lags, Matrix::Identity(8, 8), Vector::Constant(2, 0.1));
  Matrix phi(8, examples.rows.cols());
  NarxModel::Work work;
  for (Index t = 0; t < phi.cols(); ++t) {
    model.evaluate(examples.rows.col(t), work);
    model.features(examples.rows.col(t), work, phi.col(t));
    pem.note(model, 4, examples.rows.col(t), work);
    pem.learn(examples.targets.col(t) - work.outputs, false, model);
  }
  for (Index j = 0; j < 2; ++j) {
    const Vector expected = Matrix((phi * phi.transpose()) + (0.1 * Matrix::Identity(8, 8)))
                                .llt()
                                .solve(phi * examples.targets.row(j).transpose());
    CHECK((model.parameters().weights.col(j) - expected).norm() < 1e-9);
  }
}

TEST_CASE("a turned row is the same for any phase of the signals") {
  const NarxLags lags{{{1}, {0, 1}}, 2, 2, 0, 2};
  const Matrix samples = random_rows(4, 2, 0);
  const Phase phase = std::polar(1.0, 0.7);
  Matrix rows(lags.size(), 2);
  for (const Index turned : {0, 1}) {
    Matrix given = samples;
    for (Index t = 0; turned != 0 && t < 2; ++t) turn(given.col(t), phase);
    NarxWindow state(lags);
    state.push(given.col(0));
    state.set_inputs(given.col(1).tail(2));
    Vector row(lags.size());
    state.fill(row);
    rows.col(turned) = row;
  }
  CHECK((rows.col(0) - rows.col(1)).head(lags.entries()).norm() < 1e-14);
  CHECK(std::abs(rows(3, 0)) < 1e-15);  // the reference is real
}

TEST_CASE("a law that runs away leaves the simulation to the chain") {
  const Matrix samples = coupled_series(40, 1);
  Forecaster model = joint_forecaster();
  const Vector of_chain =
      model.selector().ar_predictor(0).simulate(select_columns(samples, {0}, 1), 3).transpose();
  CHECK(Vector(model.simulate(samples, 3).row(0)) != of_chain);

  SmallNarx unstable(0.9);
  unstable.fitted.model.reweigh([](Matrix& weights) { weights(1, 0) = 3; });  // y₁[t] ≈ 3y₁[t − 1]
  model.selector().add(
      {{0, 1}, unstable.online(), {2, {HorizonErrors(HorizonGrid()), 0.1, true, 1, 1e6}}, true});
  REQUIRE(model.selector().simulation_share(0) == 1);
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
