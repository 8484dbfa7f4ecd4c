// The parts of the direct forecast, against a formula or dense algebra.
#include <doctest/doctest.h>

#include <cmath>

#include "data.hpp"
#include "forecast/ar/direct_forecast.hpp"
#include "reference.hpp"

namespace speedkaf::tests {

TEST_CASE("a direct forecast continues a season, a trend and an input through its warp") {
  const Vector season = 0.5 * random_rows(5, 1, 13);
  const Matrix u = random_rows(1, 40, 14);
  const auto y = [&](Index t) {
    const double warped = season[t % 5] + (0.01 * static_cast<double>(t)) + (0.4 * u(t));
    return std::expm1(0.3 * warped) / 0.3;
  };
  DirectForecast direct({{5}, 0.01, 0.3, InputEffect(Vector::Constant(1, 0.4))}, HorizonGrid(8));
  for (Index t = 0; t < 22; ++t) {
    CHECK(direct.ready() == (t >= 5));
    direct.push(t == 20 ? 9 : y(t), u.col(t), t != 20);
    if (t == 20) direct.amend(y(t));
  }
  for (Index step = 1; step <= 13; ++step) {
    const double effect = direct.effect_ahead(step, u.col(21 + step));
    CHECK(direct.forecast(direct.base(step), effect) == doctest::Approx(y(21 + step)));
  }
  direct.push(-20, u.col(22), false);  // beyond the knee, where the logarithm is not defined
  CHECK(direct.latest() == doctest::Approx(-20));
}

TEST_CASE("an effect does not account for an input that has never moved, unless that is ignored") {
  CHECK(InputEffect(Vector::Zero(1)).accounts_for(Vector::Zero(1)));
  CHECK_FALSE(InputEffect(Vector::Zero(1)).accounts_for(Vector::Ones(1)));
  CHECK(InputEffect(Vector::Zero(1), {0}).accounts_for(Vector::Ones(1)));
}

TEST_CASE("the effect ahead is the one that the samples then have") {
  InputEffect effect = bent_effect();
  const Matrix u = random_rows(1, 12, 2);
  for (Index t = 0; t < 6; ++t) effect.push(t, u.col(t), std::sin(3 * u(t)));
  Vector ahead(6);
  for (Index t = 6; t < 12; ++t) ahead[t - 6] = effect.ahead(t - 5, t, u.col(t));
  for (Index t = 6; t < 12; ++t)
    CHECK(effect.push(t, u.col(t), kMissing) == doctest::Approx(ahead[t - 6]));
  CHECK(distance(ahead, effect.gains()[0] * u.rightCols(6).transpose()) > 0.01);
}

TEST_CASE("the weights of all steps are one ridge regression around the prior") {
  constexpr Index kRows = 50;
  const HorizonGrid grid(16);
  const Matrix prior = random_rows(3, grid.size(), 1);
  const Matrix features = random_rows(3, kRows, 2);
  const Vector targets = random_rows(kRows, 1, 3);
  const auto decays = [](Index step) {
    const auto later = static_cast<double>(step - 1);
    return Eigen::Vector3d(1, std::exp(-later), std::exp(-later / 5));
  };
  StepRegression regression(grid, prior, false);
  Matrix rows(9, kRows);
  Vector left(kRows);
  for (Index j = 0; j < kRows; ++j) {
    const Index i = j % grid.size();
    const Vector f = features.col(j);
    regression.learn(f, grid[i], i, targets[j] - regression.predict(f, grid[i]), 2);
    for (Index k = 0; k < 3; ++k) rows.col(j).segment(3 * k, 3) = decays(grid[i])[k] * f;
    left[j] = targets[j] - prior.col(i).dot(f);
  }
  const Matrix terms =
      ridge_solve(outer_products(rows, rows), 1 / (2 * 0.4 * 0.4), product(rows, left))
          .reshaped(3, 3);
  const double trust = (50.0 * 50) / ((50.0 * 50) + (60 * 60));
  for (Index i = 0; i < grid.size(); ++i) {
    const Vector weights = prior.col(i) + (trust * product(terms, decays(grid[i])));
    CHECK(distance(regression.weights().col(i), weights) < 1e-10);
  }
  const Vector between = (regression.weights().col(3) + regression.weights().col(4)) / 2;
  CHECK(regression.predict(features.col(0), 5) == doctest::Approx(between.dot(features.col(0))));
}

TEST_CASE("the features from an earlier origin are those that it had at the time") {
  const Vector z = random_rows(60, 1, 4);
  SeasonalState state({3, 9}, 12);
  Matrix then(state.size(), z.size());
  for (Index t = 0; t < z.size(); ++t) {
    state.push(z[t]);
    if (t >= 2) state.fill(0, 11, then.col(t));
  }
  Vector now(state.size());
  for (Index age = 0; age <= 12; ++age) {
    CHECK(state.fill(age, 11, now) == z[59 - age]);
    CHECK(distance(now, then.col(59 - age)) == 0);
  }
}

TEST_CASE("Holt-Winters smoothing follows its recursion, also from an earlier origin") {
  const Vector z = random_rows(30, 1, 5);
  Vector season = Eigen::Vector3d(0.5, -0.2, -0.3);
  HoltWinters smoother({0.6, 0.3, 0.2, season}, 5);
  double level = z[0] - season[0];
  double trend = 0;
  Vector ahead(z.size());  // four steps from each origin
  for (Index t = 0; t < z.size(); ++t) {
    const double error = z[t] - level - (0.9 * trend) - season[t % 3];
    level += (0.9 * trend) + (0.6 * error);
    trend = (0.9 * trend) + (0.6 * 0.3 * error);
    season[t % 3] += 0.2 * error;
    ahead[t] = level + ((0.9 + 0.81 + 0.729 + 0.6561) * trend) + season[(t + 4) % 3];
    smoother.push(99);
    smoother.amend(z[t]);
  }
  for (Index age = 0; age <= 5; ++age)
    CHECK(smoother.forecast(age, 4) == doctest::Approx(ahead[29 - age]));
}

TEST_CASE("a clock finds the phase of a new recording, at another level and with a gap") {
  const Vector profile = random_rows(7, 1, 6);
  SeasonClock clock(profile);
  for (int i = 0; i < 10; ++i) clock.tick(kMissing);
  Vector recording = Vector::NullaryExpr(9, [&](Index t) { return 5 + profile[(t + 1) % 7]; });
  recording[4] = kMissing;
  CHECK(clock.align(recording) == 5);
  CHECK(clock.time() % 7 == 1);
}

TEST_CASE("volatility finds the phases with large errors, and none where all are alike") {
  const Vector sizes = 2 * random_rows(1200, 1, 7).cwiseAbs();
  const auto ratio = [&](double loud) {
    Volatility volatility({4}, 3);
    for (Index t = 0; t < sizes.size(); ++t) {
      const double size = sizes[t] * (t % 4 == 0 ? loud : 1) * 4 / (3 + loud);
      volatility.learn(t, 1 + (t % 3), 0, size, 1);
      volatility.push(t, size);
    }
    return volatility.at_phase(1200) / volatility.at_phase(1202);
  };
  CHECK(ratio(6) == doctest::Approx(6).epsilon(0.2));
  CHECK(ratio(1) == doctest::Approx(1).epsilon(0.05));
}

}  // namespace speedkaf::tests
