// The guard on its own, with exact predictions, and the repair of a recording.
#include <doctest/doctest.h>

#include <cmath>

#include "data.hpp"
#include "fit/repair.hpp"
#include "forecast/guard.hpp"
#include "reference.hpp"

namespace speedkaf::tests {
namespace {

using Verdict = Guard::Verdict;

/// A standardised signal within ±1.
double wave(Index t) { return std::sin(0.4 * static_cast<double>(t)); }

Vector waves(Index count) {
  return Vector::NullaryExpr(count, [](Index t) { return wave(t); });
}

/// The guard of a sensor that reads 50 + 2·wave, whose predictions are good to ±0.05.
struct GuardedWave {
  Guard guard{50, 2, false};
  Index t = 0;

  GuardedWave() {
    guard.expect(-1, 1, waves(200));
    run(20, 50, 2);
  }

  Verdict take(double sample) { return guard.inspect(sample, wave(t++), 0.05); }

  /// Returns how many of the samples `level + unit·wave` were withheld.
  Index run(Index count, double level, double unit) {
    Index withheld = 0;
    while (count-- > 0) withheld += take(level + (unit * wave(t))) == Verdict::kWithheld ? 1 : 0;
    return withheld;
  }

  [[nodiscard]] double prediction() const { return guard.restored(wave(t)); }
};

}  // namespace

TEST_CASE("a guard standardises any sample, and gives back only finite numbers") {
  const Guard guard(10, 4, false);
  CHECK(guard.standardized(18) == 2);
  CHECK(guard.restored(2) == 18);
  CHECK(guard.restored_deviation(2) == 8);
  CHECK(guard.standardized(-1e300) == -1e30);
  CHECK(std::isnan(guard.standardized(1e301)));
  CHECK(std::isnan(guard.standardized(kMissing)));
  CHECK(Guard(0, 1e300, false).restored(1e9) == 1e300);
  CHECK_THROWS(Guard(0, 0, false));
}

TEST_CASE("a surprise within the range is a suspect, and the next sample judges it") {
  GuardedWave sensor;
  Guard& guard = sensor.guard;
  CHECK(guard.inspect(50.78, 0, 0.05) == Verdict::kBelieved);
  REQUIRE(guard.inspect(50.82, 0, 0.05) == Verdict::kSuspect);
  SUBCASE("the series goes on as if it had not happened, so the next suspect is not gone by") {
    CHECK(!guard.judge(50, 0.4, 0, 0.05));
    CHECK(!guard.goes_by(guard.inspect(51, 0, 0.05)));
  }
  SUBCASE("the series goes on from it") {
    CHECK(guard.judge(50.8, 0.4, 0, 0.05));
    CHECK(guard.goes_by(guard.inspect(51, 0, 0.05)));
  }
}

TEST_CASE("a disturbance that passes is followed, and leaves the guard as it was") {
  GuardedWave sensor;
  const double frozen = GuardedWave().prediction();
  double reading = 0;
  SUBCASE("a fault code") { reading = -9999; }
  SUBCASE("a stuck sensor") { reading = frozen; }
  for (int i = 0; i < 300; ++i) sensor.take(reading);
  CHECK(sensor.take(reading) == Verdict::kWithheld);
  CHECK(sensor.prediction() == reading);
  CHECK(sensor.run(30, 50, 2) <= 3);
  CHECK(sensor.prediction() == 50 + (2 * wave(sensor.t)));
  CHECK(sensor.guard.state().low == -1);
}

TEST_CASE(
    "a guard takes a new level after 16 moves and a new unit after 128, and can undo either") {
  GuardedWave sensor;
  SUBCASE("a level") {
    CHECK(sensor.run(200, 900, 2) == 17);
    CHECK(sensor.prediction() == doctest::Approx(900 + (2 * wave(sensor.t))));
  }
  SUBCASE("a unit") {
    CHECK(sensor.run(200, 5000, 200) == 129);
    CHECK(sensor.guard.unit() == doctest::Approx(200).epsilon(0.05));
    CHECK(std::abs(sensor.guard.state().level - 5000) < 30);
  }
  CHECK(sensor.run(20, 50, 2) == 0);
  CHECK(sensor.prediction() == 50 + (2 * wave(sensor.t)));
}

TEST_CASE("an idle input is believed when it first moves, and a fault code in it is not") {
  Guard guard(0, 1, true);
  for (int i = 0; i < 20; ++i) guard.inspect_input(0, 0);
  CHECK(std::isnan(guard.future_input(1)));
  CHECK(guard.inspect_input(1, 0) == doctest::Approx(1000));
  CHECK(guard.future_input(2) == doctest::Approx(2000));
  CHECK(std::isnan(guard.inspect_input(65535, 1000)));
  CHECK(guard.inspect_input(0, 1000) == 0);
}

TEST_CASE("a repair takes out what has passed, and moves the samples before what has lasted") {
  const Matrix clean = waves(600).transpose();
  Matrix recording = clean;
  SUBCASE("a fault code") {
    recording.middleCols(200, 30).setConstant(-9999);
    CHECK(repair(recording, 1)[0].settled == 600);
    CHECK(recording.middleCols(200, 30).array().isNaN().all());
    CHECK(recording.array().isNaN().count() == 30);
  }
  SUBCASE("one that is still under way") {
    recording.rightCols(10).setConstant(-9999);
    CHECK(repair(recording, 1)[0].settled == 590);
    CHECK(recording(599) == -9999);
  }
  SUBCASE("a new unit") {
    recording.rightCols(300) *= 1000;
    repair(recording, 1);
    CHECK(((recording / 1000) - clean).cwiseAbs().maxCoeff() < 0.15);
  }
  SUBCASE("jumps at a steady interval, which are the signal") {
    for (Index t = 50; t < 600; t += 100) recording.middleCols(t, 5).array() += 100;
    const Matrix given = recording;
    repair(recording, 1);
    CHECK(distance(recording, given) == 0);
  }
}

}  // namespace speedkaf::tests
