// How errors are scored and forecasts are combined and limited, against plain formulas.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "data.hpp"
#include "forecast/ar/blend.hpp"
#include "forecast/combination.hpp"
#include "forecast/horizon_errors.hpp"
#include "forecast/horizon_grid.hpp"
#include "forecast/limits.hpp"
#include "forecast/loss.hpp"
#include "reference.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::tests {
namespace {

/// Equal but for round-off, however small the value is.
doctest::Approx exactly_scored(double value) {
  return doctest::Approx(value).epsilon(1e-10).scale(0);
}

/// Counts outcomes at one entry of the grid, where the two forecasts are always off by these
/// errors.
void note_constant_errors(HorizonErrors& errors, Index entry, Index count, double recursive,
                          double direct, Index gap = 1) {
  for (Index t = 0; t < count; ++t) errors.note(entry, {0, recursive, direct, gap, 0.1});
}

Bounds bounds_inferred_from(const std::vector<double>& samples,
                            const ForecasterSettings& settings = {}) {
  Bounds bounds = Bounds::of(settings);
  for (const double y : samples) bounds.note(y);
  return bounds;
}

}  // namespace

TEST_CASE("an error score gives the means of its errors") {
  const Matrix errors = random_rows(2, 40, 1);
  ErrorScores scores(2);
  for (Index i = 0; i < errors.size(); ++i) scores[i % 2].add(errors(i));
  const Vector squares = errors.array().square().rowwise().mean();
  CHECK(distance(mean_squares(scores), squares) < 1e-14);
  CHECK(distance(mean_squares(errors), squares) < 1e-14);

  Vector sizes = errors.row(0).cwiseAbs();
  std::sort(sizes.begin(), sizes.end());
  const ErrorScore& score = scores[0];
  CHECK(score.mean_absolute() == exactly_scored(sizes.mean()));
  CHECK(score.trimmed_mean_absolute() == exactly_scored(sizes.head(38).mean()));
  for (const Index total : {40, 100}) {
    const auto n = static_cast<double>(total);
    CHECK(score.log_loss(0.3, total) ==
          exactly_scored((0.3 * std::log(sizes.squaredNorm() / n)) +
                         (0.7 * std::log(std::pow(sizes.sum() / n, 2)))));
  }
}

TEST_CASE("an error score is finite for exact predictions, and NaN after a NaN") {
  ErrorScore score;
  score.add(0);
  score.add(0);
  CHECK(std::isfinite(score.log_loss(0.5, 2)));
  CHECK(score.trimmed_mean_absolute() == 0);
  score.add(kMissing);
  score.add(1);
  CHECK(std::isnan(score.mean_square()));
  CHECK(std::isnan(score.mean_absolute()));
  CHECK(std::isnan(score.trimmed_mean_absolute()));
}

TEST_CASE("a fading mean weighs value t by t, and later has a fixed rate") {
  const Vector values = random_rows(30, 1, 2);
  double mean = 99;
  for (Index t = 0; t < 30; ++t)
    mean += fading_rate(static_cast<double>(t + 1), 100) * (values[t] - mean);
  const Vector weights = Vector::LinSpaced(30, 1, 30);
  CHECK(mean == exactly_scored(weights.dot(values) / weights.sum()));
  CHECK(fading_rate(5000, 100) == 0.01);
}

TEST_CASE("a square is capped only if it is a surprise that the rival avoided") {
  CHECK(capped_square(100, 2, 0) == 100);
  CHECK(capped_square(1000, 2, 0) == 128);
  CHECK(capped_square(1000, 2, 500) == 500);
  CHECK(capped_square(1000, 2, 5000) == 1000);
}

TEST_CASE("a log gain favours the smaller error, unless both are below the floor") {
  CHECK(log_gain(1, 3) == exactly_scored(std::log(3.0)));
  CHECK(std::abs(log_gain(1e-12, 3e-12, 1e-6)) < 1e-5);
  CHECK(std::isfinite(log_gain(1, 0)));
}

TEST_CASE("a range limit widens with the step and with large inputs") {
  const RangeLimit limit{1, 5, 0.5, 0.125};
  CHECK(limit.clamped(6.5, 0, 0) == 6.5);
  CHECK(limit.clamped(99, 0, 0) == 7);
  CHECK(limit.clamped(-99, 0, 0) == -1);
  CHECK(limit.clamped(99, 4, 0) == 9);
  CHECK(limit.clamped(99, 0, 2) == 7);
  CHECK(limit.clamped(99, 0, 5) == 19);
  CHECK(std::isnan(limit.clamped(kMissing, 0, 0)));
  // A ramp that has risen from 0 to 100 in 100 samples may go on for ever, but not at any speed.
  const RangeLimit ramp{0, 100, 0, RangeLimit::widening_after(100)};
  CHECK(ramp.clamped(1100, 1000, 0) == 1100);
  CHECK(ramp.clamped(1e6, 1000, 0) == exactly_scored(4100));
}

TEST_CASE("bounds infer a floor for counts and for a series that rests at zero") {
  CHECK(bounds_inferred_from({3, kMissing, 7}).clamped(-1) == 0);
  CHECK(bounds_inferred_from({3, 7.5}).clamped(-1) == -1);
  CHECK(bounds_inferred_from({0, 0.5, 0}).clamped(-1) == -1);
  CHECK(bounds_inferred_from({0, 0.5, 0, 0}).clamped(-1) == 0);
  CHECK(bounds_inferred_from({0, 0, 0, -1, 0, 2}).clamped(-5) == -5);
}

TEST_CASE("given bounds overrule the data, and an infinite one survives a file") {
  ForecasterSettings settings;
  settings.bounds = {-kInfinity, 4};
  Bounds given = bounds_inferred_from({0, 0, 0, 9}, settings);
  const Archive archive = archive_of(given);
  for (const Bounds& bounds : {given, Bounds::load(Reader(archive).section("model"))}) {
    CHECK(bounds.low() == -kInfinity);
    CHECK(bounds.clamped(9) == 4);
  }
  CHECK_THROWS(Bounds(1, 1));
  CHECK_THROWS(Bounds(kMissing, 1));
}

TEST_CASE("a horizon grid covers its horizon, and interpolates linearly") {
  const HorizonGrid grid(17);
  CHECK(grid.list() == std::vector<Index>{1, 2, 3, 4, 6, 8, 12, 16, 24});
  CHECK(HorizonGrid(1000000).last() == 4096);
  const auto square = [&](Index i) { return static_cast<double>(grid[i] * grid[i]); };
  CHECK(grid.at(1, square) == 1);
  CHECK(grid.at(12, square) == 144);
  CHECK(grid.at(13, square) == 144 + ((256 - 144) / 4));
  CHECK(grid.at(1000, square) == 576);
}

TEST_CASE("horizon errors grow as a random walk's until some are seen") {
  HorizonErrors errors{HorizonGrid()};
  Vector spreads;
  errors.spreads(0.1, spreads);
  for (const Index step : {1, 6, 64, 1000})
    CHECK(errors.spread(step, spreads) ==
          exactly_scored(0.1 * std::sqrt(static_cast<double>(step))));

  // Twelve forecasts of 4 steps, from origins 2 apart, are worth six independent ones.
  note_constant_errors(errors, 3, 12, 0.5, kMissing, 2);
  errors.spreads(0.1, spreads);
  const double variance = ((6 * 0.25 * (1 + (3.0 / 7))) + (4 * 0.01)) / 7;
  CHECK(spreads[2] == exactly_scored(0.1 * std::sqrt(3.0)));
  CHECK(spreads[3] == exactly_scored(std::sqrt(variance)));
  CHECK(spreads[5] == exactly_scored(std::sqrt(2 * variance)));
}

TEST_CASE("beyond the grid, a spread keeps its power of the step until it saturates") {
  const HorizonErrors errors{HorizonGrid()};
  Vector linear(errors.steps().size());
  for (Index i = 0; i < linear.size(); ++i)
    linear[i] = 0.001 * static_cast<double>(errors.steps()[i]);
  CHECK(errors.spread(500, linear) == exactly_scored(0.5));
  CHECK(errors.spread(5000, linear) == exactly_scored(std::sqrt(2.0)));
  CHECK(errors.spread(500, linear.reverse()) == exactly_scored(0.001));  // it never shrinks
}

TEST_CASE("a combination finds the share that cancels two errors, and drops a wild forecast") {
  const Matrix noise = random_rows(2, 400, 4);
  Combination opposed;
  Combination wild;
  for (Index t = 0; t < noise.cols(); ++t) {
    opposed.note({0, noise(0, t), -3 * noise(0, t), 1}, 0.75, 200);
    wild.note({0, noise(0, t), 1e6 * noise(1, t), 1}, 0.75, 200);
  }
  CHECK(opposed.share == doctest::Approx(0.25).epsilon(0.001));
  CHECK(wild.share < 1e-3);

  Combination alike;  // two forecasts that agree say nothing of the share
  alike.note({0, 1, 1, 1}, 0.75, 200);
  CHECK(alike.share == exactly_scored(0.75));
}

TEST_CASE("later steps take the share of the last that has been scored") {
  HorizonErrors errors{HorizonGrid()};
  CHECK(errors.blended(1, 3, 5) == 3);
  note_constant_errors(errors, 0, 100, 1, -1);
  CHECK(errors.share(1) == doctest::Approx(0.5).epsilon(0.01));
  CHECK(errors.share(64) == errors.share(1));
  note_constant_errors(errors, 1, 100, 1, 0);
  CHECK(errors.share(1) == doctest::Approx(0.5).epsilon(0.01));
  CHECK(errors.blended(64, 3, 5) == doctest::Approx(5).epsilon(0.01));
  CHECK(errors.blended(2, 3, kMissing) == 3);
}

TEST_CASE("horizon errors find the gain of averaging, and the quantiles of skewed errors") {
  HorizonErrors errors{HorizonGrid()};
  // Two forecasts with independent errors of one size: their mean has 1/√2 of it.
  const Matrix noise = random_rows(2, 1000, 3);
  for (Index t = 0; t < noise.cols(); ++t) errors.note(0, {0, noise(0, t), noise(1, t)});
  CHECK(errors.first_gain() == doctest::Approx(std::sqrt(0.5)).epsilon(0.1).scale(0));

  // These errors are uniform in [0, 1).
  for (Count t = 0; t < 3000; ++t) errors.note(1, {golden_fraction(t), 0, kMissing, 2, 0.4});
  Vector spreads;
  errors.spreads(0.4, spreads);
  const Vector levels = Eigen::Vector2d(0.5, 0.8);
  const Matrix quantiles = errors.quantiles(
      Vector::Constant(1, 10), Vector::Constant(1, errors.widening() * spreads[1]), levels);
  CHECK(distance(quantiles.transpose().array() - 10, levels) < 0.04);
}

TEST_CASE("a blend's shares follow the 64th power of its weighted losses") {
  const Matrix noise = random_rows(1, 40, 4);
  const Experts sizes(1, 1.01, 0.5);  // persistence is the best, but is not allowed
  Blend blend(Experts(1, 1, 0));
  double sum = 0;
  double weights = 0;
  for (Index t = 0; t < noise.cols(); ++t) {
    blend.update(7 + (sizes * noise(t)), 1, 7);
    const auto weight = static_cast<double>((t + 1) * (t + 2));
    sum += weight * noise(t) * noise(t);
    weights += weight;
  }
  const Experts losses = sizes.square() * sum / weights;
  const double kernel = 1 / (1 + std::pow(1.01, -128));
  CHECK(distance(blend.losses().matrix(), losses.matrix()) < 1e-12);
  CHECK(blend.mean({2, 3, 100}) == exactly_scored((2 * kernel) + (3 * (1 - kernel))));
  CHECK(blend.deviation(2) ==
        exactly_scored(blend.widening() * std::sqrt((4 * kernel) + (losses[1] * (1 - kernel)))));
}

TEST_CASE("a blend calibrates its interval, and forgives one wild prediction") {
  Blend blend(Experts::Ones());
  const Experts sizes(1, 2, 3);
  // The errors are uniform in [0, 1), and the kernel filter states far too small a deviation.
  for (Count t = 0; t < 3000; ++t)
    blend.update(sizes * golden_fraction(t), blend.deviation(0.2), 0);
  CHECK(1.96 * blend.deviation(0.2) == doctest::Approx(0.95).epsilon(0.03).scale(0));
  blend.update({1e6, 1, 1}, 1, 0);
  CHECK(blend.shares()[Blend::kKernel] > 0.99);
}

}  // namespace speedkaf::tests
