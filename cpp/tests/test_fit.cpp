// The stages that choose an ArPredictor's settings, on series whose structure is known.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

#include "data.hpp"
#include "fit/ar/decomposition.hpp"
#include "fit/ar/grids.hpp"
#include "fit/ar/linear_analysis.hpp"
#include "fit/ar/pattern_search.hpp"
#include "fit/ar/search_space.hpp"
#include "fit/ar/seasons.hpp"
#include "fit/ar/smoothing.hpp"
#include "fit/regular_spikes.hpp"
#include "fit/training_set.hpp"
#include "forecast/ar/window.hpp"

namespace speedkaf::tests {
namespace {

/// A random pattern of mean 0, repeated.
Vector repeated_pattern(Index period, Index count, Count seed) {
  const Vector pattern = random_rows(period, 1, seed);
  return pattern.replicate((count / period) + 1, 1).topRows(count).array() - pattern.mean();
}

std::vector<Index> segment_ends(const Segments& segments) {
  std::vector<Index> ends;
  for (const Segment& one : segments) ends.insert(ends.end(), {one.first, one.end});
  return ends;
}

/// The rungs 0 to 9 on every axis.
Ladders digit_ladders() {
  Ladders ladders;
  ladders.fill({0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  return ladders;
}

}  // namespace

TEST_CASE("a training set takes its scales from all recordings, and its table from the last rows") {
  const Matrix all = (3 * random_rows(2, 50, 0)).array() + 7;
  const TrainingSet data({all.leftCols(30), all.rightCols(20)}, 25);
  const Vector means = all.rowwise().mean();
  CHECK(data.means().isApprox(means));
  CHECK(data.scales().isApprox((all.colwise() - means).rowwise().norm() / std::sqrt(50.0)));
  REQUIRE(data.size() == 25);
  CHECK(data.samples({0, 25}).isApprox(all.rightCols(25)));
  CHECK(data.position(4) == 4);
  CHECK(data.position(5) == 0);
  CHECK(segment_ends(data.segments()) == std::vector<Index>{0, 5, 5, 25});
}

TEST_CASE("a training set marks gaps and extremes, and a spike does not set its scale") {
  Matrix y = random_rows(1, 100, 0);
  y(10) = y(30) = y(31) = kMissing;
  y(50) = 1e6;
  TrainingSet data({y}, 100);
  CHECK(data.scales()[0] < 1);
  CHECK(data.extreme(50));
  CHECK(data.unclamped_y()[50] > 1e6);
  CHECK(data.y()[50] < 10);
  CHECK_FALSE(data.known(10));
  CHECK(data.y()[10] == data.y()[9]);
  CHECK(data.calm(49));
  CHECK_FALSE(data.calm(82));
  CHECK(data.calm(83));

  const LagLayout last = LagLayout::by_channel({{1}, {}}, 0);
  CHECK(data.reliable(last, 11));
  CHECK_FALSE(data.reliable(last, 32));
  CHECK_FALSE(data.reliable(last, 51));

  // Only the gap of two ends a segment. The lone gap and the lone spike are interpolated.
  CHECK(segment_ends(data.segments()) == std::vector<Index>{0, 30, 32, 100});
  data.complete_for_free_runs(false);
  CHECK(data.samples({50, 51})(0) == doctest::Approx((y(49) + y(51)) / 2));
  CHECK(data.values().squaredNorm() == doctest::Approx(100));
}

TEST_CASE("rare events are not extreme, and a rare input is noticed") {
  Matrix samples = Matrix::Zero(2, 100);
  samples(0, 20) = samples(0, 70) = 50;
  CHECK_FALSE(TrainingSet({samples}, 100).has_rare_inputs());
  samples(1, 70) = 1;
  const TrainingSet data({samples}, 100);
  CHECK(data.rests());
  CHECK(data.ordinary(70));
  CHECK(data.has_rare_inputs());
}

TEST_CASE("the examples of a training set are the rows that a streaming window gives") {
  Matrix samples = random_rows(3, 30, 1);
  samples(2, 17) = kMissing;
  const TrainingSet data({samples}, 30);
  const LagSet lags{{1, 2, 5}, {0, 3}};
  const LagLayout layout = LagLayout::by_channel(lags, 2);
  ArWindow window(lags, 2);
  Vector row(window.size() + 1);
  for (Index t = 0; t < samples.cols(); ++t) {
    const Vector sample = (samples.col(t) - data.means()).cwiseQuotient(data.scales());
    window.set_inputs(sample.tail(2));
    const bool reliable = window.fill(row);
    if (t >= lags.memory()) {
      const Examples example = data.examples(layout, {t});
      CHECK(example.rows.isApprox(row.head(window.size())));
      CHECK(example.targets(0) == doctest::Approx(sample[0]));
      CHECK(data.reliable(layout, t) == reliable);
    }
    window.push(sample[0], true);
  }
}

TEST_CASE("segments are cut to a window, and sampled from first to last") {
  const Segments segments{{0, 10}, {12, 15}, {20, 40}};
  CHECK(segment_ends(within(segments, {5, 30}, 3)) == std::vector<Index>{5, 10, 20, 30});
  CHECK(segment_ends(sampled(segments, 33, 0)) == segment_ends(segments));
  CHECK(segment_ends(sampled({{0, 100}}, 40, 0)) ==
        std::vector<Index>{0, 10, 30, 40, 60, 70, 90, 100});
}

TEST_CASE("a pattern search finds the bottom of a bowl, and scores no point twice") {
  std::set<Point> scored;
  const auto bowl = [&](const Point& point, double /*bar*/) {
    CHECK(scored.insert(point).second);
    return Score{std::pow(point[kWidth] - 2, 2) + std::pow(point[kNoise] - 20, 2)};
  };
  PatternSearch search(digit_ladders(), bowl, 0);
  const Point found = search.descend(changed({}, {{kWidth, 6}}), {{{kWidth, 1}}, {{kNoise, 1}}}, 3);
  CHECK(found == changed({}, {{kWidth, 2}, {kNoise, 9}}));
}

TEST_CASE("a score beats another by a gain that is spread over the rows, and not by one event") {
  const Score rival{1};
  Score steady{0.9};
  Score lucky{0.9};
  steady.parts.setConstant(-0.1 / Score::kParts);
  lucky.parts[3] = -0.11;
  CHECK(steady.beats(rival, 0.05));
  CHECK(!steady.beats(rival, 0.15));
  CHECK(!lucky.beats(rival, 0.05));
}

TEST_CASE("a pattern search follows a slanted valley only jointly, and only for enough gain") {
  const auto valley = [](const Point& point, double /*bar*/) {
    return Score{(10 * std::abs(point[kWidth] - point[kNoise])) - point[kWidth]};
  };
  const Directions joint{{{kWidth, 1}, {kNoise, 1}}};
  PatternSearch search(digit_ladders(), valley, 0.5);
  CHECK(search.descend({}, {{{kWidth, 1}}, {{kNoise, 1}}}, 3) == Point{});
  CHECK(search.descend({}, joint, 1)[kWidth] == 9);
  CHECK(PatternSearch(digit_ladders(), valley, 1.5).descend({}, joint, 1) == Point{});

  const Point first = changed({}, {{kWidth, 1}, {kNoise, 1}});
  const Point all_but_equal = changed({}, {{kWidth, 1 + 1e-6}, {kNoise, 1 + 1e-6}});
  CHECK(search.best({Point{}, first, all_but_equal}) == first);
}

TEST_CASE("seasons are found under noise and a trend, and none in noise or a random walk") {
  const Vector noise = random_rows(150, 1, 3);
  CHECK(find_seasons(repeated_pattern(11, 150, 1) + (0.3 * noise) + Vector::LinSpaced(150, -3, 3),
                     {}) == Lags{11});
  CHECK(find_seasons(
            repeated_pattern(5, 150, 1) + (0.4 * repeated_pattern(15, 150, 2)) + (0.2 * noise),
            {}) == Lags{5, 15});
  CHECK(find_seasons(noise, {}).empty());
  Vector walk = noise;
  for (Index t = 1; t < walk.size(); ++t) walk[t] += walk[t - 1];
  CHECK(find_seasons(walk, {}).empty());
}

TEST_CASE("a season that is too faint to be found is found if it is expected") {
  const Vector z = (0.55 * repeated_pattern(9, 72, 1)) + random_rows(72, 1, 3);
  CHECK(find_seasons(z, {}).empty());
  CHECK(find_seasons(z, {}, {9}) == Lags{9});
}

TEST_CASE("a day comes before its week, and a week before its multiples and its neighbours") {
  for (const Count seed : {1, 2, 3}) {
    const Vector z = repeated_pattern(24, 1400, seed) + (1.5 * repeated_pattern(168, 1400, 9)) +
                     (0.3 * random_rows(1400, 1, seed + 3));
    CHECK(find_seasons(z, {167, 169}) == Lags{24, 168});
  }
}

TEST_CASE("a few spikes have a period only if they come in every cycle") {
  Vector values = random_rows(150, 1, 1);
  CHECK(spike_period(values) == 0);
  values[20] = values[70] = -30;
  CHECK(spike_period(values) == 0);
  values[120] = -30;
  CHECK(spike_period(values) == 50);
  std::swap(values[120], values[121]);
  CHECK(spike_period(values) == 0);
}

TEST_CASE("a faint season is shrunk, a clear one is kept, and noise has no slope") {
  const Vector pattern = repeated_pattern(12, 72, 1);
  const Vector noise = random_rows(72, 1, 2);
  const auto kept = [&](double size) {
    const Vector season = fit_smoothing((size * pattern) + noise, 12, {4, 12}).smoothing.season;
    REQUIRE(season.size() == 12);
    return season.dot(pattern.head(12)) / (size * pattern.head(12).squaredNorm());
  };
  CHECK(kept(0.6) > 0.2);
  CHECK(kept(0.6) < 0.85);
  CHECK(kept(20) == doctest::Approx(1).epsilon(0.02));
  CHECK(fit_smoothing(noise, 0, {}).slope == 0);
  CHECK(fit_smoothing(Vector::LinSpaced(72, 0, 71), 0, {}).slope == doctest::Approx(1));
  CHECK(fit_smoothing(random_rows(400, 1, 3), 0, {}).most_share == 0);
}

TEST_CASE("the linear analysis finds the order and the long lag of an autoregression") {
  Matrix y = random_rows(1, 300, 2);
  for (Index t = 20; t < y.cols(); ++t)
    y(t) += (0.4 * y(t - 1)) - (0.3 * y(t - 2)) + (0.5 * y(t - 20));
  const TrainingSet data({y}, 300);
  const LinearAnalysis linear(data);
  CHECK(linear.best({{{1, 20}, {}}, {{1, 2, 20}, {}}, {{1, 2, 3, 4, 20}, {}}}) == 1);
  CHECK(linear.residual_peaks({{1, 2}, {}})[0] == 20);
  CHECK(linear.long_lags({{1, 2}, {}}, {9, 20, 33}) == Lags{20});
  CHECK_FALSE(linear.prefers_increments());

  const TrainingSet ramp({Vector::LinSpaced(40, 0, 1).transpose()}, 40);
  CHECK(LinearAnalysis(ramp).prefers_increments());
  CHECK(LinearAnalysis(ramp).orders().back() == 4);
}

TEST_CASE("the linear analysis finds a dead time, and none where the input does nothing") {
  Matrix samples = random_rows(2, 200, 4);
  const LagSet recent{{1}, {0}};
  const TrainingSet unrelated({samples}, 200);
  CHECK(LinearAnalysis(unrelated).dead_time(recent, 0).empty());
  samples.row(0).tail(170) += 2 * samples.row(1).head(170);
  const TrainingSet delayed({samples}, 200);
  const Lags found = LinearAnalysis(delayed).dead_time(recent, 0);
  CHECK(std::count(found.begin(), found.end(), 30) == 1);
}

TEST_CASE("a decomposition recovers a season, a slope and an input's gain, despite a glitch") {
  Matrix samples = random_rows(2, 100, 5);
  const Vector rest = repeated_pattern(7, 100, 1) + Vector::LinSpaced(100, 0, 0.05 * 99);
  samples.row(0) = (0.05 * samples.row(0)) + (2 * samples.row(1)) + rest.transpose();
  samples(0, 40) += 4;
  const TrainingSet data({samples}, 100);
  const DirectSettings found = decompose(data, {}, {0, {0}, {}}, {});
  CHECK(found.seasons == Lags{7});
  CHECK(std::abs((found.effect.gains()[0] * data.scales()[0] / data.scales()[1]) - 2) < 0.02);
  CHECK(found.slope * data.scales()[0] > 0.03);  // the glitch makes the trend less sure
  CHECK(found.slope * data.scales()[0] < 0.052);
  CHECK(found.curvature == 0);
}

TEST_CASE("a decomposition warps only a swing that grows with the level") {
  ForecasterSettings request;
  request.seasons = Lags{500, 6};
  const Eigen::ArrayXd level = Eigen::ArrayXd::LinSpaced(120, 2, 10);
  const Eigen::ArrayXd season = 0.3 * repeated_pattern(6, 120, 1);
  const auto decomposed = [&](const Vector& y) {
    return decompose(TrainingSet({y.transpose()}, 120), request, {}, {});
  };
  CHECK(decomposed(level + season).seasons == Lags{6});
  CHECK(decomposed(level + season).curvature == 0);
  // Changes are in proportion to y itself, so c is half its standard deviation over its mean.
  CHECK(std::abs(decomposed(level * (1 + season)).curvature - 0.205) < 0.05);
}

TEST_CASE("a search space starts on its ladders, and no point has a longer memory than it says") {
  const ForecasterSettings request;
  const TrainingSet data({driven_series(64, 0)}, 64);
  const SearchSpace space(request, data, false);
  const Point previous = changed(ar_grids::kStart, {{kWidth, 5}, {kForgetting, 0.99}});
  CHECK(space.seeds(previous)[0][kWidth] == 4);
  CHECK(space.seeds(previous)[0][kForgetting] == 1);
  for (const Point& seed : space.seeds({})) {
    CHECK(seed == space.snapped(seed));
    CHECK(space.choice(seed, 8).layout.memory() <= space.memory());
  }

  const ArChoice choice = space.choice(
      changed(ar_grids::kStart,
              {{kOrder, 3}, {kInputOrder, 1}, {kTaper, 9}, {kInputWidth, 5}, {kLongLags, 0}}),
      8);
  CHECK(choice.layout == LagSet{{1, 2, 3}, {0}});
  CHECK(choice.ensemble.sigma.isApprox(2 * Eigen::Vector4d(1, 3, 9, 5)));
}

TEST_CASE("a search space leaves nothing open that the user has given") {
  ForecasterSettings request;
  request.lags = Lags{1, 4};
  request.input_lags = Lags{0, 1};
  request.input_delay = 2;
  request.sigma = 0.7;
  request.noise = 0.02;
  request.forgetting = 0.97;
  const TrainingSet data({driven_series(40, 0)}, 40);
  const SearchSpace space(request, data, false);
  for (const Ladder& ladder : space.ladders()) CHECK(ladder.size() == 1);
  CHECK_FALSE(space.direct());
  const ArChoice choice = space.choice(space.seeds({})[0], 8);
  CHECK(choice.layout == LagSet{{1, 4}, {2, 3}});
  CHECK(choice.ensemble.sigma == Vector::Constant(1, 0.7));
  CHECK(choice.ensemble.noise == 0.02);
  CHECK(choice.ensemble.forgetting == 0.97);
}

}  // namespace speedkaf::tests
