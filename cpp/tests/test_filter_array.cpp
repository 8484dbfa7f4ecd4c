// FilterArray against single Filters, and blocks against single steps.
#include <doctest/doctest.h>

#include "data.hpp"
#include "scratch_folder.hpp"

namespace speedkaf::tests {

TEST_CASE("each filter of an array learns what it would alone, under every rule") {
  constexpr Index kCount = 11;
  constexpr Index kSteps = 9;
  const Matrix samples = random_rows(4, kCount * kSteps, 0);
  for (const Signal signal : {Signal::kReal, Signal::kComplexTargets, Signal::kComplex}) {
    const Index outputs = signal == Signal::kReal ? 1 : 2;
    Matrix targets = targets_of(samples, outputs);
    targets(outputs - 1, kCount + 3) = kMissing;
    for (const Rule& rule : every_rule(signal == Signal::kComplex ? 2 : 4)) {
      FilterArray array(std::make_shared<Identity>(4), rule, kCount, signal);
      Matrix made(outputs, samples.cols());
      array.run(samples, targets, made);
      for (const Index i : {3, 10}) {
        Filter alone = array.prototype();
        Vector prediction(outputs);
        for (Index j = i; j < samples.cols(); j += kCount) {
          const bool known = !targets.col(j).hasNaN();
          alone.step(samples.col(j), known ? Vector(targets.col(j)) : Vector::Zero(outputs),
                     prediction, known ? 1 : 0);
          CHECK((prediction - made.col(j)).norm() < 1e-10);
        }
        CHECK((alone.weights() - array[i].weights()).norm() < 1e-10);
      }
    }
  }
}

TEST_CASE("an array saves, and a failed call leaves it as it was") {
  const Matrix samples = random_rows(2, 5, 0);
  const Matrix targets = targets_of(samples);
  Matrix made(1, 5);
  FilterArray array(fitted(Kernel::gaussian(0.7), {{}, 3}, samples), Rule::tracker(0.1), 5);
  array.step(samples, targets, made);
  const ScratchFolder folder;
  save(array, folder.path / "array.skaf");
  FilterArray loaded = load_array(folder.path / "array.skaf");
  CHECK_THROWS_AS(load(folder.path / "array.skaf"), std::invalid_argument);

  Matrix bad = targets;
  bad(4) = kInfinity;
  CHECK_THROWS_AS(array.step(samples, bad, made), std::invalid_argument);
  CHECK_THROWS_AS(array.step(samples.leftCols(4), targets.leftCols(4), made.leftCols(4)),
                  std::invalid_argument);
  CHECK_THROWS_AS(array.run(samples.topRows(1), targets, made), std::invalid_argument);
  CHECK_THROWS_AS((void)array[5], std::out_of_range);
  array.step(samples, targets, made);
  loaded.step(samples, targets, made);
  CHECK(array.weights() == loaded.weights());

  CHECK_THROWS_AS(FilterArray(std::make_shared<Identity>(), Rule::rls(), 5), std::invalid_argument);
  CHECK_THROWS_AS(FilterArray(std::make_shared<Identity>(2), Rule::rls(), 0),
                  std::invalid_argument);
  CHECK_THROWS_AS(FilterArray(Filter(Eigenmap(Kernel::gaussian(1), {}), Rule::rls(), growing()), 5),
                  std::invalid_argument);
}

TEST_CASE("blocks give the predictions of single steps, on fixed, rotated and growing maps") {
  const Matrix rows = random_rows(3, 70, 0);
  const Matrix targets = targets_of(rows);
  const Kernel kernel = Kernel::gaussian(0.5);
  for (const Rule& rule : {Rule::nlms(0.5), Rule::rls(0.97), Rule::tracker(0.01, 0.99)}) {
    std::vector<Filter> filters{
        Filter(fitted(kernel, {{}, 17}, rows.leftCols(20)), rule),
        Filter(fitted(kernel + Kernel::polynomial(2, 1), {{}, 9}, rows), rule, gated({})),
        Filter(Eigenmap(kernel, {{0, 0.2, 20}, 20}), rule, growing())};
    CHECK(filters[0].rotated() == !filters[0].learner().traits().winds_up);
    for (Filter& filter : filters) {
      Filter stepped = filter;
      Matrix made(1, rows.cols());
      filter.run(rows, targets, made);
      CHECK((made - step_through(stepped, rows, targets)).norm() < 1e-9);
      CHECK((filter.weights() - stepped.frozen().learner().weights()).norm() < 1e-8);
    }
  }
}

}  // namespace speedkaf::tests
