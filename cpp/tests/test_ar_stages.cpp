// Each stage of the autoregressive predictor on its own, against a formula or dense algebra.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "data.hpp"
#include "forecast/ar/ar_predictor.hpp"
#include "reference.hpp"

namespace speedkaf::tests {
namespace {

/// A limit that no prediction reaches.
constexpr RangeLimit kNoLimit{-kLargest, kLargest};

/// A free run of y[t] = a·y[t − 1] + b·u[t] from `last`, within [−1, 1].
FreeRun first_order_run(double a, double b, double last) {
  FreeRun run{{}, ArWindow({{1}, {0}}, 1), {}};
  run.predictor.linear = Eigen::Vector3d(a, b, 0);
  run.window.push(last, true);
  return run;
}

}  // namespace

TEST_CASE("a lag layout orders a row by channel or by lag") {
  Matrix table(3, 10);  // each value is 100·channel + time
  for (Index t = 0; t < 10; ++t)
    table.col(t) = Eigen::Array3d(0, 100, 200) + static_cast<double>(t);
  const LagSet set{{1, 3}, {0, 2}};
  Matrix by_channel(2, 6);
  by_channel << 6, 4, 107, 105, 207, 205,  // time 7
      0, 8, 101, 109, 201, 209;            // time 1, which wraps round
  CHECK(distance(LagLayout::by_channel(set, 2).rows(table, {7, 1}), by_channel.transpose()) == 0);
  Vector by_lag(6);
  by_lag << 6, 106, 4, 104, 207, 205;
  CHECK(distance(LagLayout::by_lag(set, 2, 1).rows(table, {7}), by_lag) == 0);
  CHECK(set.size(2) == 6);
  CHECK(set.with({{2, 1}, {5}}) == LagSet{{1, 2, 3}, {0, 2, 5}});
  CHECK(set.with({{}, {5}}).memory() == 5);
}

TEST_CASE("a window gives the lagged values, and marks the rows that hold a stand-in") {
  Matrix samples = random_rows(2, 20, 6);
  samples(1, 14) = samples(1, 13);  // this input will be missing, and so repeat
  ArWindow window({{1, 3}, {0, 2}}, 1);
  Vector row(5);
  Vector expected(5);
  std::vector<Index> unreliable;
  for (Index t = 0; t < samples.cols(); ++t) {
    window.set_inputs(Vector::Constant(1, t == 14 ? kMissing : samples(1, t)));
    if (!window.fill(row)) unreliable.push_back(t);
    if (t >= 3) {
      expected << samples(0, t - 1), samples(0, t - 3), samples(1, t), samples(1, t - 2), 1;
      CHECK(distance(row, expected) == 0);
      CHECK(window.newest_inputs()[0] == samples(1, t));
    }
    window.push(99, t == 7);
    window.amend(samples(0, t), t != 7);
  }
  CHECK(unreliable == std::vector<Index>{0, 1, 2, 8, 10, 14, 16});
  window.clear();
  CHECK(!window.fill(row));
  CHECK(row.head(4).isZero());
  CHECK_THROWS(ArWindow({{0}, {}}, 0));
  CHECK_THROWS(ArWindow({{}, {0}}, 0));
}

TEST_CASE("an ensemble's experts are two ridge regressions and the last value") {
  const Matrix samples = driven_series(41, 7);
  Matrix rows(3, 40);
  rows << samples.row(0).head(40), samples.row(1).tail(40), Matrix::Ones(1, 40);
  const Matrix centers = random_rows(2, 5, 8);
  const Eigenmap map = fitted(Kernel::gaussian(Vector::Ones(1)), {{}, 5}, centers);
  for (const bool increments : {false, true}) {
    CAPTURE(increments);
    EnsembleSettings settings;
    settings.linear = 0.5;
    settings.increments = increments;
    Ensemble ensemble(settings, ArWindow({{1}, {0}}, 1), map);
    for (Index t = 0; t < 39; ++t)
      ensemble.learn(rows.col(t), rows(0, t), ensemble.estimate(rows.col(t), rows(0, t), kNoLimit),
                     samples(0, t + 1));
    const Vector row = rows.col(39);
    const Ensemble::Estimate estimate = ensemble.estimate(row, row[0], kNoLimit);

    // Each filter is a Gaussian process, whose prior has this covariance over all 40 rows.
    const Vector anchors = (increments ? 1 : 0) * rows.row(0);
    const Vector targets = samples.row(0).segment(1, 39).transpose() - anchors.head(39);
    const auto posterior_mean = [&](const Matrix& prior, double noise) {
      return anchors[39] + prior.col(39).head(39).dot(
                               ridge_solve(prior.topLeftCorner(39, 39), noise, targets).col(0));
    };
    const Matrix linear = inner_products(rows, rows);
    const Matrix cross = gaussian_matrix(centers, rows.topRows(2), 1);
    const Matrix nystrom =
        inner_products(cross, ridge_solve(gaussian_matrix(centers, centers, 1), 0, cross));
    const Eigen::Vector3d experts(posterior_mean(nystrom + (0.25 * linear), settings.noise),
                                  posterior_mean(100 * linear, 1), row[0]);
    CHECK(distance(estimate.experts.matrix(), experts) < 1e-8);
    CHECK(estimate.mean == doctest::Approx(ensemble.blend().shares().matrix().dot(experts)));
    CHECK(ensemble.quick_mean(row, row[0], kNoLimit) == doctest::Approx(estimate.mean));
  }
}

TEST_CASE("a frozen copy predicts as its ensemble did, whichever experts have a share") {
  for (const bool increments : {false, true}) {
    EnsembleSettings settings;
    settings.increments = increments;
    Ensemble ensemble(settings, ArWindow({{1}, {0}}, 1));
    const Matrix x = random_rows(2, 9, 9);
    for (Index t = 0; t < 8; ++t) {
      const Vector row = Eigen::Vector3d(x(0, t), x(1, t), 1);
      const double y = std::sin(3 * row[0]) + row[1];
      // These scores nearly tie, so that all three experts keep a share.
      ensemble.learn(row, row[0], {y + Experts(1, 1.005, 1.01), y, 1, 1}, y);
    }
    REQUIRE(ensemble.blend().shares().minCoeff() > 0.1);
    FrozenPredictor frozen;
    ensemble.freeze_into(frozen);
    const Vector row = Eigen::Vector3d(x(0, 8), x(1, 8), 1);
    const double before = ensemble.quick_mean(row, row[0], kNoLimit);
    ensemble.learn(row, row[0], ensemble.estimate(row, row[0], kNoLimit), 5);
    Scratch scratch;
    CHECK(frozen.mean(row, row[0], scratch) == doctest::Approx(before).epsilon(1e-9));
  }
}

TEST_CASE("a frozen predictor is a kernel expansion plus a linear map") {
  const Matrix centers = random_rows(2, 4, 10);
  const Matrix coefficients = random_rows(4, 3, 11);
  const Vector weights = random_rows(6, 1, 12);  // for 1, x₁, x₂, and then three features
  const Vector row = Eigen::Vector3d(0.3, -0.6, 1);
  FrozenPredictor frozen;
  frozen.assign({Kernel::gaussian(Vector::Constant(1, 0.7)), centers.transpose(), coefficients}, 2,
                weights, 0.25, 2);
  frozen.of_last = 0.5;
  const Matrix features = inner_products(coefficients, gaussian_matrix(centers, row.head(2), 0.7));
  const double filter = (2 * (weights[0] + (0.3 * weights[1]) - (0.6 * weights[2]))) +
                        weights.tail(3).dot(features.col(0));
  Scratch scratch;
  CHECK(frozen.mean(row, 8, scratch) == doctest::Approx((0.25 * filter) + 4).epsilon(1e-12));
}

TEST_CASE("a free run feeds its predictions back, within a limit that widens") {
  Vector row;
  Scratch scratch;
  const auto advance = [&](FreeRun& run, double u) {
    run.set_inputs(Vector::Constant(1, u));
    return run.advance(row, scratch);
  };
  FreeRun stable = first_order_run(0.5, 0.25, 1);
  for (int step = 1; step <= 6; ++step)  // the step response, which tends to −0.5
    CHECK(advance(stable, -1) == -0.5 + (1.5 * std::pow(0.5, step)));

  FreeRun unstable = first_order_run(10, 0, 1);
  unstable.range_limit.widening = 0.25;
  CHECK(advance(unstable, 0) == 1.5);
  CHECK(advance(unstable, 0) == 2);
  CHECK(advance(unstable, -3) == 4.5);  // the large input adds a whole range, which then stays
  CHECK(advance(unstable, 0) == 5);
  unstable.rewind();
  CHECK(advance(unstable, 0) == 1.5);
}

TEST_CASE("a rolling backtest scores each forecast at the steps of the grid, from the second on") {
  const HorizonGrid grid(8);
  const Matrix samples = random_rows(2, 30, 16);
  RollingBacktest backtest(grid);
  HorizonErrors errors(grid);
  HorizonErrors expected(grid);
  std::optional<DirectForecast> direct(
      DirectForecast({{}, 0, 0, InputEffect(Vector::Constant(1, 0.1))}, grid));
  std::vector<DirectForecast> direct_at;  // as it was at each origin
  for (Index t = 0; t < samples.cols(); ++t) {
    const double y = t == 12 ? kMissing : samples(0, t);
    if (t == 20) backtest.cancel();
    const Vector u = samples.col(t).tail(1);
    backtest.advance(u, u, 0.1 * u[0], y, direct, errors, 0.5);
    direct->push(samples(0, t), u, false);
    direct_at.push_back(*direct);
    backtest.begin_if_due(direct,
                          [&](FreeRun& run) { run = first_order_run(0.5, 0.25, samples(0, t)); });

    // While data is scarce, every sample is an origin.
    for (Index i = 1; i < grid.size() && !std::isnan(y); ++i) {
      const Index origin = t - grid[i];
      if (origin < (t < 20 ? 0 : 20)) continue;
      double recursive = samples(0, origin);
      for (Index s = origin + 1; s <= t; ++s)
        recursive = (0.5 * recursive) + (0.25 * samples(1, s));
      const double rival = direct_at[origin].base(grid[i]) + (0.1 * samples(1, t));
      expected.note(i, {y, recursive, std::clamp(rival, -1.0, 1.0)});
    }
  }
  // The shares of early contests depend on the order of the entries, but the counts do not.
  const Archive found = archive_of(errors);
  const Archive wanted = archive_of(expected);
  const Matrix& table = Reader(found).section("model").matrix("table");
  const Matrix& reference = Reader(wanted).section("model").matrix("table");
  CHECK(table(0, 0) == 0);
  CHECK(table(0, 1) == 25);  // 28 samples, less the missing one and two after the cancellation
  for (const Index row : {0, 1, 4}) CHECK(distance(table.row(row), reference.row(row)) < 1e-12);
}

TEST_CASE("beyond its first step, a rolling backtest gets only the inputs that are foreseen") {
  RollingBacktest backtest(HorizonGrid(3));
  HorizonErrors errors(HorizonGrid(3));
  std::optional<DirectForecast> none;
  backtest.begin_if_due(none, [](FreeRun& run) { run = first_order_run(0, 1, 0); });
  const Vector hidden = Vector::Constant(1, kMissing);
  for (const double u : {0.25, 0.75})
    backtest.advance(Vector::Constant(1, u), hidden, 0, u, none, errors, 1);
  const Archive found = archive_of(errors);
  CHECK(Reader(found).section("model").matrix("table")(2, 1) == 0.25);  // (0.75 − 0.25)²
}

TEST_CASE("a rolling backtest thins out until two forecasts are under way") {
  RollingBacktest backtest(HorizonGrid(16));
  HorizonErrors errors(HorizonGrid(16));
  std::optional<DirectForecast> none;
  const FreeRun start = first_order_run(0.5, 0, 0);
  const Vector u = Vector::Zero(1);
  std::vector<Index> origins;
  for (Index t = 0; t < 1400; ++t) {
    backtest.advance(u, u, 0, kMissing, none, errors, 1);
    backtest.begin_if_due(none, [&](FreeRun& run) {
      run = start;
      origins.push_back(t);
    });
  }
  CHECK(origins[100] == 100);
  const auto late = std::lower_bound(origins.begin(), origins.end(), 1000);
  CHECK(std::abs((origins.end() - late) - (400 / 8)) <= 2);
  std::vector<bool> phases(8);  // even gaps of 8 would visit only one of these
  std::for_each(late, origins.end(), [&](Index t) { phases[t % 8] = true; });
  CHECK(std::count(phases.begin(), phases.end(), true) >= 3);
}

TEST_CASE("a predictor drops a glitch from its window, and follows a level that lasts") {
  EnsembleSettings settings;
  settings.max_centers = 3;
  ArPredictor model({{1, 2}, {}}, {Guard(50, 2, false)}, settings);
  model.train_on(50 + random_rows(1, 30, 17).array());
  const auto step = [&](double y) {
    Prediction made{};
    model.step(Vector::Constant(1, y), &made);
    return made.mean;
  };
  const double expected = step(90);
  REQUIRE(model.gap() == 1);
  SUBCASE("a glitch") {
    CHECK(std::abs(step(50) - 50) < 1);
    CHECK(model.guards()[0].restored(model.window().past(2)) == expected);
    CHECK(model.gap() == 0);
  }
  SUBCASE("a new level") {
    step(90.5);
    CHECK(std::abs(model.window().past(1)) < 1);
    CHECK(std::abs(step(90) - 90.5) < 1);
  }
}

}  // namespace speedkaf::tests
