// A small saved object of every kind, and a workout for whatever a file loads as. The tests and the
// fuzzer share them.
#pragma once

#include <map>
#include <string>

#include "small_narx.hpp"

namespace speedkaf::tests {

/// By name. Each has one section: "model", "series" or "eigenmap".
inline std::map<std::string, Archive> make_specimens() {
  std::map<std::string, Archive> specimens;
  const Matrix rows = random_rows(2, 9, 0);
  const auto add = [&](const std::string& name, auto model, Index outputs = 1) {
    specimens[name + ", new"] = archive_of(model);
    Matrix predictions(outputs, rows.cols());
    model.run(rows, targets_of(rows, outputs), predictions);
    specimens[name] = archive_of(model);
  };
  const Kernel gaussian = Kernel::gaussian(0.7);
  const Kernel sum = Kernel::matern(Vector::LinSpaced(2, 1, 2), 1.5) + Kernel::polynomial(2, 1);
  const Rule rotating = Rule::extended_rls(0.5 * random_rows(3, 3, 1), 0.01, 0.99);
  const EigenmapSettings budget{{0.01, 1e-3, 6}, 3};

  add("identity", Filter(std::make_shared<Identity>(), Rule::nlms(0.5), 1), 2);
  add("fourier", Filter(random_fourier(2, 3), rotating));
  add("taylor", Filter(std::make_shared<Taylor>(Vector::Ones(2), 2), Rule::lms(0.1)));
  add("projection", Filter(fitted(sum, budget, rows).basis(), Rule::rls(0.9), 1));
  add("frozen",
      Filter(fitted(gaussian, {{}, 3}, rows), Rule::tracker(0.1, 0.99), {{}, false, true}));
  add("spanning", Filter(Eigenmap(gaussian, {{0, 1e-3, 12}, 12}), Rule::tracker(0.1),
                         growing(Transfer::kExact, 1, true)));
  add("budget", Filter(Eigenmap(gaussian, budget), rotating, growing(Transfer::kNearest)), 2);
  add("truncated", Filter(fitted(sum, {{0.05}, 2, 4, true}, rows.leftCols(3)), Rule::lms(0.01),
                          growing(Transfer::kZero, 4)));
  add("diagonal", Filter(Eigenmap(gaussian, budget), Rule::diagonal_tracker(0.1), gated(growing())),
      2);
  add("complex",
      Filter(std::make_shared<Identity>(), Rule::affine_projection(0.5, 2),
             gated({}, Signal::kComplex)),
      2);
  FilterSettings tapped;
  tapped.taps = 3;
  add("taps", Filter(std::make_shared<Identity>(), Rule::nlms(0.5), tapped));
  EigenmapSettings turning{{}, 3};
  turning.symmetry = Symmetry::kPhase;
  add("phase", Filter(Eigenmap(gaussian, turning), Rule::rls(0.9), growing()), 2);
  HammersteinSettings cascade;
  cascade.complex = true;
  cascade.features.map = std::make_shared<Taylor>(Vector::Ones(1), 1);
  add("hammerstein", Hammerstein(2, cascade), 2);
  add("bounded", BoundedFilter(Eigenmap(gaussian, budget), Rule::rls()));
  add("klms", Klms(sum, 0.05, 0.1), 2);
  add("krls", Krls(gaussian, 0.1, 0));
  add("sparse krls", Krls(sum, 0, 0.3), 2);

  add("rotated",
      Filter(fitted(Kernel::gaussian(0.3), {{}, 16}, random_rows(2, 17, 3)), Rule::tracker(0.1)));
  for (const auto& [name, rule] :
       {std::pair{"array", Rule::rls(0.9)}, {"array, affine", Rule::affine_projection(0.5, 2)}}) {
    FilterArray array(std::make_shared<Identity>(2), rule, 3);
    Matrix made(1, 6);
    array.run(rows.leftCols(6), targets_of(rows.leftCols(6)), made);
    specimens[name] = archive_of(array, "array");
  }

  SeriesModel series = seasonal_series_model(5);
  specimens["series, new"] = archive_of(series, "series");
  Matrix predictions(4, 30);
  series.run(driven_series(30, 0), predictions);
  series.step(50, Vector::Zero(1));  // a suspect
  specimens["series"] = archive_of(series, "series");
  ForecasterSettings request;
  request.warmup = 8;
  request.max_centers = 4;
  request.past_inputs = {0};
  Forecaster forecaster(request, 1);
  forecaster.expect({{0, 0}, {60, 0}, {7200, 1}});
  forecaster.run(driven_series(17, 0), predictions.leftCols(17));  // into its second review
  specimens["forecaster"] = archive_of(forecaster, "series");
  DetectorSettings watching;
  watching.forecaster = request;
  Detector detector(watching, 1);
  const Matrix watched = driven_series(80, 0);
  // Until it has scored a few samples, and is late in a review, whose result is saved too.
  for (Index t = 0; t < watched.cols(); ++t) {
    detector.run(watched.col(t));
    if (t < 2 * request.warmup) continue;
    specimens["detector"] = archive_of(detector, "series");
    if (specimens["detector"].arrays.count("series.review.guards") != 0) break;
  }
  Forecaster joint = joint_forecaster();
  specimens["forecaster, joint"] = archive_of(joint, "series");

  Eigenmap map = fitted(gaussian, budget, rows);
  specimens["map"] = archive_of(map, "eigenmap");
  map.add(Vector::Ones(2));
  specimens["map, updated"] = archive_of(map, "eigenmap");
  return specimens;
}

/// Whether `action` ran without one of the library's errors. Any other exception escapes.
template <class Action>
bool succeeds(const Action& action) {
  try {
    action();
    return true;
  } catch (const std::invalid_argument&) {
    return false;
  } catch (const Diverged&) {
    return false;
  } catch (const TooLarge&) {
    return false;
  }
}

/// A caller has rows of some real width, whatever a file claims.
inline Index plausible(Index width) { return width == 0 || width > 64 ? 2 : width; }

inline void work_out(Model& model) {
  const Matrix rows = 2 * random_rows(plausible(model.input_size()), 6, 5);
  const Matrix targets = targets_of(rows, plausible(model.output_size()));
  const auto predict = [&](Index count) {
    Matrix means(std::max<Index>(model.output_size(), 1), count);
    Matrix spread = means;
    MatrixRef deviations = spread;
    succeeds([&] { model.predict(rows.rightCols(count), means); });
    succeeds([&] { model.predict(rows.leftCols(count), means, &deviations); });
  };
  Matrix predictions = targets;
  predict(1);
  for (Index j = 0; j < 4; ++j)
    succeeds([&] { model.step(rows.col(j), targets.col(j), predictions.col(j)); });
  predict(2);
  succeeds([&] { model.run(rows.rightCols(2), targets.rightCols(2), predictions.rightCols(2)); });
  const Matrix block = rows.replicate(1, 2);  // enough rows for a panel
  Matrix made = targets.replicate(1, 2);
  succeeds([&] { model.run(block, targets.replicate(1, 2), made); });
  succeeds([&] { (void)model.single_precision_error(); });
  if (const auto* filter = dynamic_cast<const Filter*>(&model))
    succeeds([&] { (void)filter->frozen(); });
  succeeds([&] { archive_of(model); });
  succeeds([&] { model.reset(); });
  succeeds([&] { model.step(rows.col(0), targets.col(0), predictions.col(0)); });
}

inline void work_out(FilterArray& array) {
  const Matrix rows = random_rows(plausible(array.input_size()), array.size(), 5);
  const Matrix targets = targets_of(rows, array.output_size());
  Matrix made = targets;
  Matrix spread = targets;
  MatrixRef deviations = spread;
  for (int i = 0; i < 3; ++i) succeeds([&] { array.step(rows, targets, made); });
  succeeds([&] { array.predict(rows, made, &deviations); });
  succeeds([&] { (void)array[0].weights(); });
  succeeds([&] { archive_of(array); });
}

inline void work_out(SeriesModel& model) {
  Matrix samples = random_rows(model.inputs() + 1, 6, 5);
  samples(0, 2) = 100;
  samples(0, 4) = kMissing;
  const Matrix inputs = samples.bottomRows(model.inputs());
  for (Index t = 0; t < samples.cols(); ++t)
    succeeds([&] { model.step(samples(0, t), inputs.col(t)); });
  succeeds([&] { model.forecast(inputs.leftCols(2)); });
  succeeds([&] { model.quantiles(inputs, Vector::Constant(1, 0.1)); });
  succeeds([&] { model.simulate(samples, 5); });
  succeeds([&] { archive_of(model); });
  model.restart();
  succeeds([&] { model.step(0, inputs.col(0)); });
}

inline void work_out(Eigenmap& map) {
  const Matrix rows = random_rows(plausible(map.dictionary().input_size()), 3, 5);
  succeeds([&] {
    Matrix features(map.basis()->size(), rows.cols());
    map.basis()->transform_all(rows, features);
  });
  for (Index j = 0; j < rows.cols(); ++j) succeeds([&] { map.add(rows.col(j)); });
  if (map.size() != 0) succeeds([&] { map.remove(0); });
  succeeds([&] { map.eigenvectors(); });
  succeeds([&] { archive_of(map); });
  succeeds([&] {
    Filter filter(map, Rule::rls(), growing());
    filter.step(rows.col(0), 1);
  });
  succeeds([&] { map.fit(rows); });
}

/// Loads a file, and goes on using the result after any error. Returns whether it loaded.
inline bool load_and_use(const std::string& bytes) {
  return succeeds([&] {
    const Archive archive = decode(bytes);
    const Reader in(archive);
    if (archive.arrays.count("series.seen") != 0) {
      Forecaster model(in.section("series"));
      const Matrix samples = random_rows(model.inputs() + model.outputs(), 6, 5);
      Matrix made(4 * model.outputs(), samples.cols());
      succeeds([&] { model.run(samples, made); });
      succeeds(
          [&] { model.forecasts(2, samples.bottomRows(model.inputs()).leftCols(2), &samples); });
      succeeds([&] { model.simulate(samples, 3); });
      SeriesModel first(in.section("series"));
      work_out(first);
    } else if (archive.arrays.count("series.means") != 0) {
      SeriesModel model(in.section("series"));
      work_out(model);
    } else if (archive.arrays.count("array.states") != 0) {
      FilterArray array(in.section("array"), {});
      work_out(array);
    } else if (archive.arrays.count("eigenmap.rank") != 0) {
      Eigenmap map = Eigenmap::load(in.section("eigenmap"), {});
      work_out(map);
    } else {
      work_out(*load_model(in.section("model")));
    }
  });
}

}  // namespace speedkaf::tests
