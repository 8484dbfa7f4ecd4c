// The Forecaster and its stages, against plain dense algebra where there is any.
#include <doctest/doctest.h>

#include "data.hpp"
#include "fit/ar/scorer.hpp"
#include "review/model_selector.hpp"
#include "scratch_folder.hpp"

namespace speedkaf::tests {

TEST_CASE("a history gives back its latest rows in order") {
  History history(2, 5);
  const Matrix rows = random_rows(2, 13, 0);
  history.append(rows.leftCols(3));
  CHECK(history.latest(9) == rows.leftCols(3));
  for (Index t = 3; t < rows.cols(); ++t) history.push() = rows.col(t);
  CHECK(history.latest(9) == rows.rightCols(5));
  CHECK(history.latest(2, 1) == rows.middleCols(10, 2));
  history.widen(1);
  CHECK(std::isnan(history.back(0)[2]));
}

TEST_CASE("a seasonal state holds the running means of each phase") {
  const Vector z = random_rows(1, 23, 0).transpose();
  SeasonalState state({5}, 4);
  for (const double value : z) {
    state.push(9);
    state.amend(value);
  }
  // The slowest rate is below 1/5, so that cycle is still a plain mean. Time 24 has the phase of 4.
  CHECK(state.cycles()[2].ahead(0, 2) == doctest::Approx((z[4] + z[9] + z[14] + z[19]) / 4));
  CHECK(state.cycles()[0].ahead(0, 7) == doctest::Approx(z[19]));
  CHECK(state.summary(22)[SeasonalState::kLevel] == doctest::Approx(z.tail(5).mean()));
}

TEST_CASE("the shape of errors is normal at first, and then the data's") {
  ErrorShape shape;
  CHECK(shape.quantile(0.9) == doctest::Approx(1.2816).epsilon(0.002));
  for (Count i = 0; i < 20000; ++i) shape.note(4 * golden_fraction(i), 1);
  CHECK(shape.quantile(0.25) == doctest::Approx(1).epsilon(0.03));
}

TEST_CASE("a trial by blocks scores as the Tracker does, when each block is one row") {
  const TrainingSet past({driven_series(8, 0)}, 100);
  ArChoice choice{{{1}, {0}}, {}};
  choice.ensemble.max_centers = 4;
  ArScorer scorer(past, 100, 2, {2, 0.1});
  REQUIRE(scorer.size() == 5);
  CHECK(scorer.score(choice, ArScorer::Pace::kBlocks).value ==
        doctest::Approx(scorer.score(choice, ArScorer::Pace::kRows).value).epsilon(1e-9));
  CHECK(scorer.score(choice, ArScorer::Pace::kBlocks, -100).value == kInfinity);
}

TEST_CASE("a Forecaster with no settings finds a season, and resumes from its file") {
  Matrix y = 0.05 * random_rows(1, 55, 0);
  for (Index t = 0; t < y.cols(); ++t) y(0, t) += static_cast<double>(t * t % 7);
  Forecaster model;
  model.fit({y.leftCols(48)});
  CHECK(model.selector().ar_predictor(0).direct()->seasons() == Lags{7});
  CHECK((model.forecast(7).means - y.rightCols(7).transpose()).cwiseAbs().maxCoeff() < 0.2);
  const ScratchFolder folder;
  save(model, folder.path / "model");
  CHECK(resume_forecaster(folder.path / "model").step(1).mean == model.step(1).mean);
  CHECK_THROWS_AS(Forecaster().forecast(1), NotFitted);
}

}  // namespace speedkaf::tests
