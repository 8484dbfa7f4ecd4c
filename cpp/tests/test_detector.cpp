// The Detector, and its charts against plain sums.
#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "data.hpp"
#include "review/monitor.hpp"
#include "scratch_folder.hpp"

namespace speedkaf::tests {
namespace {

/// Settings that leave a review nothing to search, so that it is quick.
DetectorSettings quick_detector_settings(bool learn) {
  DetectorSettings settings;
  settings.learn = learn;
  settings.forecaster.lags = Lags{1, 2};
  settings.forecaster.sigma = settings.forecaster.forgetting = 1;
  settings.forecaster.noise = 0.01;
  settings.forecaster.max_centers = 3;
  settings.forecaster.warmup = 30;
  return settings;
}

/// A noisy cycle, which is 20 higher from sample 300 on.
Matrix shifted_cycle() {
  Matrix y = 0.05 * random_rows(1, 400, 3);
  for (Index t = 0; t < y.cols(); ++t)
    y(0, t) += std::sin(static_cast<double>(t)) + (t >= 300 ? 20 : 0);
  return y;
}

}  // namespace

TEST_CASE("a chart is a mean with weights that rise with the count, and a variance on each side") {
  const Vector values = random_rows(40, 1, 0).array() + 0.2;
  device_code::sk_chart chart{};
  double above = 0;
  double below = 0;
  double total = 0;
  for (Index n = 1; n <= values.size(); ++n) {
    const double value = chart.latest = values[n - 1];
    device_code::sk_chart_learn(&chart, 0, 100, 0);
    // The rate 1.5/(n + 0.5) gives sample n a weight in proportion to Γ(n + 0.5)/Γ(n).
    const auto count = static_cast<double>(n);
    const double weight = std::exp(std::lgamma(count + 0.5) - std::lgamma(count));
    (value > 0 ? above : below) += weight * value * value;
    total += weight;
  }
  CHECK(chart.above == doctest::Approx(above / total));
  CHECK(chart.below == doctest::Approx(below / total));
  chart.latest = -3;
  CHECK(device_code::sk_chart_score(&chart, 0, 0) ==
        doctest::Approx(3 / std::sqrt(2 * below / total)));
}

TEST_CASE("the threshold is the normal quantile of one column's share of the rate") {
  CHECK(alarm_threshold(0.01, 1) / 1.03 == doctest::Approx(2.5758293));
  CHECK(alarm_threshold(1e-3, 10) / 1.03 == doctest::Approx(3.8905919));
  CHECK_THROWS_AS(alarm_threshold(0.02, 1), std::invalid_argument);
}

TEST_CASE("a detector raises one alarm for a new level, also from a file, and then accepts it") {
  const Matrix y = shifted_cycle();
  Detector whole(quick_detector_settings(true));
  Detector stepped = whole;
  const std::vector<Detection> found = whole.run(y);
  const ScratchFolder folder;
  for (Index t = 0; t < y.cols(); ++t) {
    CAPTURE(t);
    if (t % 101 == 100) {
      save(stepped, folder.path / "detector.skaf");
      stepped = load_detector(folder.path / "detector.skaf");
    }
    const Detection one = stepped.step(y(0, t));
    CHECK(one.alarm == (t == 300));
    CHECK((t < 30 ? std::isnan(one.score) : one.score == found[t].score));
  }
  CHECK(std::string(name_of(found[300].test)) == "range");
  CHECK(found.back().score < whole.threshold());
}

TEST_CASE("a detector that does not learn needs a fit, and keeps a new level in view") {
  const Matrix y = shifted_cycle();
  Detector detector(quick_detector_settings(false));
  CHECK_THROWS_AS(detector.step(1), NotFitted);
  detector.fit({y.leftCols(280)});
  const std::vector<Detection> found = detector.run(y.rightCols(120));
  for (Index t = 0; t < 120; ++t) {
    CHECK(found[t].alarm == (t == 20));
    CHECK((found[t].test != AlarmTest::kNone) == (t >= 20));
  }
  Forecaster plain;
  CHECK_THROWS_AS(Detector(Reader(archive_of(plain)).section("model")), std::invalid_argument);
}

}  // namespace speedkaf::tests
