// The online stages of the NARX predictor, against finite differences and plain dense algebra.
#include <doctest/doctest.h>

#include <Eigen/Cholesky>

#include "reference.hpp"
#include "small_narx.hpp"

namespace speedkaf::tests {
namespace {

/// The residuals of a small model's run, with one of its parameters moved.
Vector moved_residuals(const SmallNarx& narx, Index parameter, double change) {
  NarxParameters parts = narx.fitted.model.parameters();
  const Index weights = parts.weights.size();
  (parameter < weights ? parts.weights(parameter) : parts.projection(parameter - weights)) +=
      change;
  const NarxTraining training(narx.data, narx.data.segments(), narx.lags,
                              {NarxModel(parts), {}, {}}, true);
  return training.residuals().reshaped();
}

/// A rival whose errors are `first` one step ahead, and `later` · √step after that.
class FixedRival final : public Predictor {
 public:
  FixedRival(double first, double later) : first_(first), later_(later) {}

  [[nodiscard]] double typical_error(Index /*output*/, Index step) const override {
    return step == 1 ? first_ : later_ * std::sqrt(static_cast<double>(step));
  }

  void step(const ConstVector& /*sample*/, Prediction* /*made*/) override {}
  std::vector<Outlook> forecast(const ConstMatrix& /*future*/, const Matrix* /*past*/,
                                const Moments& /*moments*/) override {
    return {};
  }
  Matrix simulate(const ConstMatrix& /*samples*/, Index /*given*/) override { return {}; }
  [[nodiscard]] const HorizonErrors& errors(Index /*output*/) const override { return errors_; }
  void restart() override {}
  void save(const Writer& /*out*/) override {}

 private:
  double first_, later_;
  HorizonErrors errors_{HorizonGrid()};
};

}  // namespace

TEST_CASE("a NARX window mixes each measured output with the model's by the feedback weight") {
  const Matrix samples = random_rows(3, 12, 0);
  const Matrix modelled = random_rows(2, 12, 1);
  for (const double gamma : {0.0, 0.5, 1.0}) {
    NarxWindow window({{{1, 3}, {0, 2}}, 2, 1, gamma});
    const auto mixed = [&](Index t, double share) -> Vector {
      if (t < 3) share = 0;  // the model's outputs count only once the window is full
      return ((1 - share) * samples.col(t).head(2)) + (share * modelled.col(t));
    };
    Vector row(6);
    Vector expected(6);
    for (Index t = 0; t < samples.cols(); ++t) {
      window.set_inputs(samples.col(t).tail(1));
      window.fill(row);
      CHECK(window.full() == (t >= 3));
      if (t >= 3) {
        expected << mixed(t - 1, gamma), mixed(t - 3, gamma * gamma * gamma), samples(2, t),
            samples(2, t - 2);
        CHECK(distance(row, expected) < 1e-14);
      }
      window.push(&samples(0, t), &modelled(0, t));
    }
  }
}

TEST_CASE("a NARX window gives the rows and targets that training sees, turned or not") {
  const TrainingSet data({random_rows(4, 20, 0)}, 20, 2);
  for (const Index reference : {-1, 4}) {
    const NarxLags lags{{{1, 3}, {0, 2}}, 2, 2, 0, reference};
    const Examples examples = narx_examples(data, data.segments(), lags, 20);
    REQUIRE(examples.rows.cols() == 17);
    NarxWindow window(lags);
    Vector row(lags.size());
    for (Index t = 0; t < 20; ++t) {
      window.set_inputs(data.values().col(t).tail(2));
      const Phase phase = window.fill(row);
      if (t >= 3) {
        CHECK(distance(row, examples.rows.col(t - 3)) < 1e-14);
        const Phase target(examples.targets(0, t - 3), examples.targets(1, t - 3));
        CHECK(std::abs((target * phase) - Phase(data.values()(0, t), data.values()(1, t))) < 1e-14);
      }
      window.push(data.values().col(t));
    }
  }
}

TEST_CASE("the innovations follow the size of the errors, and the rows that hold a gap") {
  Innovations innovations(Vector::Constant(2, 0.1), Vector::Constant(2, 0.2));
  Vector y(2);
  // Both predictions are 0, the model's own outputs are −0.1, and the longest lag is 3.
  const auto note = [&](double first, bool input_missing = false) {
    y << first, 0.1;
    innovations.note(y, Vector::Zero(2), Vector::Constant(2, -0.1), true, input_missing, 3);
  };
  const auto doubtful_rows = [&] {
    Index count = 0;
    for (; count < 10 && innovations.doubt() != 0; ++count) note(0.1);
    return count;
  };

  SUBCASE("an error enters the running means") {
    note(0.79);
    CHECK(innovations.typical_error(0) ==
          doctest::Approx(std::sqrt((0.995 * 0.01) + (0.005 * 0.79 * 0.79))));
    CHECK(innovations.latest_error(0) == doctest::Approx(0.79 / 2));
    CHECK(innovations.change(Vector::Constant(2, 0.2)) ==
          doctest::Approx(((0.995 * 0.04) + (0.005 * 0.89 * 0.89)) / 0.16));
  }
  SUBCASE("a missing output leaves the other uninformed") {
    note(kMissing);
    CHECK(innovations.typical_error(0) == doctest::Approx(0.1));
    CHECK((innovations.uninformed(1) && !innovations.uninformed(0)));
  }
  SUBCASE("one missing output costs no later row") {
    note(kMissing);
    CHECK(doubtful_rows() == 0);
  }
  SUBCASE("a longer gap costs every row that holds it") {
    note(kMissing);
    note(kMissing);
    CHECK(innovations.gap(0) == 2);
    CHECK(doubtful_rows() == 3);
  }
  SUBCASE("so does a missing input") {
    note(0.1, true);
    CHECK(doubtful_rows() == 3);
  }
  SUBCASE("errors are clipped at four deviations") {
    y << -5, 0.3;
    innovations.clip_errors(y);
    CHECK(distance(y, Eigen::Vector2d(-0.4, 0.3)) < 1e-15);
  }
}

TEST_CASE("the noise model stays the least-squares autoregression of all its residuals") {
  Matrix residuals = random_rows(2, 150, 0);
  residuals.row(1) *= 10;
  for (Index t = 1; t < 150; ++t) residuals(1, t) += 30 * residuals(0, t - 1);
  NoiseModel model(residuals.leftCols(100));
  REQUIRE(model.size() == 16);
  Vector row = Vector::Zero(16);
  for (Index t = 0; t < 149; ++t) {
    const Vector predicted = Eigen::Vector2d(model.predict(row, 0), model.predict(row, 1));
    if (t >= 100) model.learn(row, residuals.col(t) - predicted);
    model.push(residuals.col(t), row);
  }

  Matrix lagged = Matrix::Zero(16, 150);
  for (Index lag = 1; lag <= 8; ++lag)
    lagged.block(2 * (lag - 1), lag, 2, 150 - lag) = residuals.leftCols(150 - lag);
  const Matrix past = lagged.leftCols(149);
  const Matrix weights =
      ridge_solve(past * past.transpose(), 0, past * residuals.leftCols(149).transpose());
  for (Index j = 0; j < 2; ++j)
    CHECK(model.predict(row, j) ==
          doctest::Approx(weights.col(j).dot(lagged.col(149))).epsilon(1e-6));
}

TEST_CASE("sensitivities solve the linear system of the whole run") {
  constexpr Index kSteps = 9;
  const NarxLags lags{{{1, 3}, {}}, 2, 0, 0.8};
  const Matrix direct = random_rows(5, 2 * kSteps, 0);
  const Matrix feedback = random_rows(4, 2 * kSteps, 1);
  Sensitivity sensitivity(lags, 5);
  Matrix whole = direct;
  Matrix loop = Matrix::Zero(2 * kSteps, 2 * kSteps);  // whole = direct + whole · loop
  for (Index t = 0; t < kSteps; ++t) {
    sensitivity.advance(feedback.middleCols(2 * t, 2), whole.middleCols(2 * t, 2));
    if (t >= 1) loop.block(2 * (t - 1), 2 * t, 2, 2) = 0.8 * feedback.block(0, 2 * t, 2, 2);
    if (t >= 3) loop.block(2 * (t - 3), 2 * t, 2, 2) = 0.512 * feedback.block(2, 2 * t, 2, 2);
  }
  CHECK(distance(whole, direct + (whole * loop)) < 1e-13);

  sensitivity.clear();
  Matrix fresh = direct.leftCols(2);
  sensitivity.advance(feedback.leftCols(2), fresh);
  CHECK(distance(fresh, direct.leftCols(2)) == 0);
}

TEST_CASE("a NARX predictor must win its contest by the margin, and hands over when it fails") {
  // With no errors on record, its own grow from 0.1 as those of a random walk.
  NarxPredictor predictor({0, 1}, SmallNarx(0).online(),
                          {2, {HorizonErrors(HorizonGrid()), 0.1, false, 1}}, true);
  const double own = 0.1 * predictor.narx().guards()[0].unit();
  const auto wins = [&](double first_gain, double later_gain, std::optional<Index> horizon = {}) {
    predictor.contest(0, FixedRival(own * std::exp(first_gain), own * std::exp(later_gain)),
                      horizon, 0.05);
    return predictor.result(0).forecasts;
  };
  CHECK(wins(0.06, 0.06));
  CHECK_FALSE(wins(0.04, 0.04));
  CHECK(wins(1, -0.15));
  CHECK_FALSE(wins(1, -0.25));  // too much worse overall
  CHECK(wins(-0.25, 1));
  CHECK_FALSE(wins(-0.35, 1));  // too much worse at the first step
  CHECK_FALSE(wins(-0.2, 0.2));
  CHECK(wins(-0.2, 0.2, 8));

  REQUIRE(wins(0.1, 0.1));
  const double limit = 1.5 * std::exp(-0.1);
  const auto beaten_by = [&](double ratio) {
    return FixedRival(predictor.typical_error(0, 1) / ratio, 1);
  };
  CHECK(predictor.forecasts(0, beaten_by(0.99 * limit)));
  CHECK_FALSE(predictor.forecasts(0, beaten_by(1.01 * limit)));
  CHECK(predictor.simulation_share(0, beaten_by(1.99 * limit)) == 1);
  CHECK(predictor.simulation_share(0, beaten_by(2.01 * limit)) == 0);
}

TEST_CASE("a NARX model is its formula") {
  const SmallNarx narx(0);
  const NarxParameters& parts = narx.fitted.model.parameters();
  const Vector x = random_rows(5, 1, 7);
  const Vector z = parts.projection.transpose() * x;
  Vector kernel(3);
  for (Index i = 0; i < 3; ++i)
    kernel[i] = std::exp(-(parts.centers.row(i).transpose() - z).squaredNorm() / 2);
  Vector phi(8);
  phi << 1, x, parts.basis.transpose() * kernel;
  NarxModel::Evaluation at;
  narx.fitted.model.evaluate(x, at);
  CHECK((at.outputs - (parts.weights.transpose() * phi)).norm() < 1e-12);
}

TEST_CASE("the normal equations of a run are those of its finite differences") {
  for (const double feedback_weight : {0.0, 0.8, 1.0}) {
    const SmallNarx narx(feedback_weight);
    const NarxTraining training(narx.data, narx.data.segments(), narx.lags, narx.fitted, true);
    const NarxTraining::NormalEquations normal = training.normal_equations();
    const Vector residuals = training.residuals().reshaped();
    const Vector gains =
        training.noises().cwiseSqrt().cwiseInverse().replicate(residuals.size() / 2, 1);
    Matrix jacobian(residuals.size(), normal.gradient.size());
    for (Index j = 0; j < jacobian.cols(); ++j)
      jacobian.col(j) =
          gains.cwiseProduct(moved_residuals(narx, j, -1e-6) - moved_residuals(narx, j, 1e-6)) /
          2e-6;
    CHECK((normal.hessian - inner_products(jacobian, jacobian)).norm() <
          1e-6 * normal.hessian.norm());
    const Vector gradient = jacobian.transpose() * gains.cwiseProduct(residuals);
    CHECK((normal.gradient - gradient).norm() < 1e-6 * (1 + gradient.norm()));
  }
}

TEST_CASE(
    "without feedback, the recursive prediction-error method is least squares for each output") {
  const SmallNarx narx(0);
  const Examples examples = narx_examples(narx.data, narx.data.segments(), narx.lags, 60);
  NarxModel model = narx.fitted.model;
  model.change_weights([](Matrix& weights) { weights.setZero(); });
  RecursivePem pem(narx.lags, Matrix::Identity(8, 8), Vector::Constant(2, 0.1));
  Matrix phi(8, examples.rows.cols());
  NarxModel::Evaluation at;
  for (Index t = 0; t < phi.cols(); ++t) {
    model.evaluate(examples.rows.col(t), at);
    model.features(examples.rows.col(t), at, phi.col(t));
    pem.take_gradient(model, 4, examples.rows.col(t), at);
    pem.learn(examples.targets.col(t) - at.outputs, /*change=*/0, model);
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
    NarxWindow window(lags);
    window.push(given.col(0));
    window.set_inputs(given.col(1).tail(2));
    Vector row(lags.size());
    window.fill(row);
    rows.col(turned) = row;
  }
  CHECK((rows.col(0) - rows.col(1)).head(lags.entries()).norm() < 1e-14);
  CHECK(std::abs(rows(3, 0)) < 1e-15);  // the reference is real
}

TEST_CASE("a NARX model that runs away leaves the simulation to its rival") {
  const Matrix samples = coupled_series(40, 1);
  Forecaster model = joint_forecaster();
  const Vector of_rival =
      model.selector().ar_predictor(0).simulate(select_columns(samples, {0}, 1), 3).transpose();
  CHECK(Vector(model.simulate(samples, 3).row(0)) != of_rival);

  SmallNarx unstable(0.9);
  unstable.fitted.model.change_weights(
      [](Matrix& weights) { weights(1, 0) = 3; });  // y₁[t] ≈ 3y₁[t − 1]
  model.selector().add(
      {{0, 1}, unstable.online(), {2, {HorizonErrors(HorizonGrid()), 0.1, true, 1, 1e6}}, true});
  REQUIRE(model.selector().simulation_share(0) == 1);
  CHECK(Vector(model.simulate(samples, 3).row(0)) == of_rival);
}

TEST_CASE("a Forecaster with a NARX model goes on bit for bit after saving") {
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
