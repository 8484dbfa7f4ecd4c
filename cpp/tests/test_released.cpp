// A program written against the first release, and that release's files. Only ever add to this.
#include <doctest/doctest.h>

#include <speedkaf/speedkaf.hpp>

#include "scratch_folder.hpp"

namespace speedkaf::tests {

TEST_CASE("the names of the first release work as its manual says") {
  const Vector sigma = Vector::Ones(1);
  const Kernel custom = Kernel::custom(
      [](const ConstMatrix& a, const ConstMatrix& b) -> Matrix { return a.transpose() * b; });
  const Kernel sum = Kernel::matern(sigma, 0.5) + (0.1 * Kernel::polynomial(1, 0));
  EigenmapSettings map;
  map.n_components = 4;
  map.residual = 1e-3;
  map.max_centers = 6;
  FilterSettings settings;
  settings.grow = true;
  settings.single = true;
  settings.transfer = Transfer::kExact;
  settings.update_every = 1;
  Rule rule;
  rule = Rule::tracker(1e-2);

  const Matrix one = Matrix::Ones(1, 1);
  std::vector<std::unique_ptr<Model>> models;
  models.push_back(std::make_unique<Filter>(Eigenmap(Kernel::gaussian(0.7), map), rule, settings));
  models.push_back(std::make_unique<BoundedFilter>(Eigenmap(sum, map), Rule::rls(0.99, 100)));
  models.push_back(std::make_unique<Filter>(std::make_shared<Identity>(), Rule::nlms(0.5), 1));
  models.push_back(std::make_unique<Filter>(std::make_shared<Taylor>(sigma, 3), Rule::lms(0.5)));
  models.push_back(std::make_unique<Filter>(std::make_shared<Fourier>(0.1 * one, sigma, sigma),
                                            Rule::extended_rls(one, 0.01)));
  models.push_back(std::make_unique<Klms>(custom, 0.5));
  models.push_back(std::make_unique<Klms>(sum, 0.5, 0.1));
  models.push_back(std::make_unique<Krls>(sum, 0.01, 0));
  const Matrix rows = Matrix::Ones(1, 12);
  for (const auto& model : models) {
    Matrix predictions(1, 12);
    model->run(rows, 2 * rows, predictions);
    CHECK(model->step(rows.col(0), 2) == doctest::Approx(2).epsilon(0.01));
    CHECK(model->predict(rows.col(0)) == doctest::Approx(2).epsilon(0.01));
  }
  const ScratchFolder folder;
  save(*models[0], folder.path / "model.skaf");
  CHECK(load(folder.path / "model.skaf")->step(rows.col(0), 2) == models[0]->step(rows.col(0), 2));
  models[0]->reset();
  CHECK(models[0]->predict(rows.col(0)) == 0);
  CHECK_THROWS_AS(Filter(Eigenmap(sum, map), rule), NotFitted);
  CHECK(thread_limit >= 1);
}

TEST_CASE("the files of the first release open, and predict what they did") {
  const auto folder = std::filesystem::path(SPEEDKAF_FIXTURES) / "format-1";
  Vector x(2);
  x << std::sin(42.0) + 0.6, std::cos(78.0);
  // The first of each file's figures in expected.json.
  for (const auto& [name, expected] : {std::pair{"growing-budget.skaf", 0.540254001463},
                                       {"growing-rank.skaf", 0.248744322638},
                                       {"background.skaf", 0.364019095082},
                                       {"identity.skaf", -0.048029192127},
                                       {"qklms.skaf", 0.343302999983},
                                       {"krls.skaf", 0.521474425051}}) {
    CHECK(load(folder / name)->step(x, 0) == doctest::Approx(expected).epsilon(1e-9));
  }
  CHECK(load_forecaster(folder / "forecaster.skaf").step(0, x).mean ==
        doctest::Approx(0.173158979955).epsilon(1e-9));
  CHECK(resume_forecaster(folder / "forecaster.skaf").step(0, x).mean ==
        doctest::Approx(0.173158979955).epsilon(1e-9));
}

}  // namespace speedkaf::tests
