// Saved models: whole ones go on bit for bit, and damaged ones do no harm.
#include <doctest/doctest.h>

#include <filesystem>
#include <random>

#include "damage.hpp"
#include "scratch_folder.hpp"

namespace speedkaf::tests {
namespace {

const std::map<std::string, Archive>& specimens() {
  static const auto made = make_specimens();
  return made;
}

/// A specimen as a file, with some arrays replaced.
std::string altered(const std::string& name, const std::map<std::string, Matrix>& arrays) {
  Archive archive = specimens().at(name);
  for (const auto& [key, values] : arrays) archive.arrays.at(key) = values;
  return encode(archive);
}

Matrix scalar(double value) { return Matrix::Constant(1, 1, value); }

}  // namespace

TEST_CASE("a model saved in mid-stream goes on bit for bit") {
  const ScratchFolder folder;
  const auto path = folder.path / "model";
  const Matrix rows = 1.5 * random_rows(2, 10, 7);
  for (const auto& specimen : specimens()) {
    if (specimen.second.arrays.count("model.kind") == 0) continue;
    CAPTURE(specimen.first);
    const auto model = load_model(Reader(specimen.second).section("model"));
    CHECK((encode(archive_of(*model)) == encode(specimen.second)));
    const Matrix targets = targets_of(rows, model->output_size() == 0 ? 2 : model->output_size());
    step_through(*model, rows.leftCols(5), targets.leftCols(5));
    save(*model, path);
    const auto copy = load(path);
    Matrix expected = targets;
    Matrix predictions = targets;
    model->run(rows, targets, expected);
    copy->run(rows, targets, predictions);
    CHECK((predictions == expected));
  }
}

TEST_CASE("a series model saved in mid-stream goes on bit for bit") {
  const ScratchFolder folder;
  const auto path = folder.path / "model";
  const Matrix samples = driven_series(30, 0);
  SeriesModel model = seasonal_series_model(8);
  Matrix expected(4, samples.cols());
  Matrix predictions(4, samples.cols());
  model.run(samples, expected);
  model.step(50, Vector::Zero(1));
  save(model, path);
  load_forecaster(path).run(samples, predictions);
  model.run(samples, expected);
  CHECK((predictions == expected));
  CHECK_THROWS_AS(load(path), std::invalid_argument);
}

TEST_CASE("a file that is cut, extended, changed or newer is refused, with the reason") {
  const std::string bytes = encode(specimens().at("klms"));
  const auto with = [&](std::size_t place, char value) {
    return std::string(bytes).replace(place, 1, 1, value);
  };
  using doctest::Contains;
  CHECK_THROWS_WITH(decode(""), Contains("empty"));
  CHECK_THROWS_WITH(decode(bytes.substr(0, 10)), Contains("truncated"));
  CHECK_THROWS_WITH(decode(bytes.substr(0, bytes.size() - 1)), Contains("truncated"));
  CHECK_THROWS_WITH(decode(bytes + "x"), Contains("oversized"));
  CHECK_THROWS_WITH(decode(with(0, 'x')), Contains("not a saved"));
  CHECK_THROWS_WITH(decode(with(8, 99)), Contains("newer"));
  CHECK_THROWS_WITH(decode(with(40, 'x')), Contains("checksum"));
}

TEST_CASE("files with random damage and a right checksum are refused or safe to use") {
  const Damage damage;
  std::mt19937 random(0);
  std::array<int, 2> outcomes{};
  for (std::size_t i = 0; i < 5 * damage.specimens(); ++i) {
    std::string script(1, static_cast<char>(i % damage.specimens()));
    while (script.size() < 5) script += static_cast<char>(random());
    CAPTURE(i);
    ++outcomes.at(load_and_use(damage.file(script)) ? 1 : 0);
  }
  CHECK(outcomes[0] > 20);
  CHECK(outcomes[1] > 20);
}

TEST_CASE("a file from late in a review holds a result, which must suit its column") {
  CHECK(specimens().at("detector").arrays.count("series.review.guards") == 1);
  Archive archive = specimens().at("detector");
  CHECK(load_and_use(encode(archive)));
  archive.arrays.at("series.review.guards").conservativeResize(Eigen::NoChange, 1);
  CHECK_FALSE(load_and_use(encode(archive)));
}

TEST_CASE("a model goes on after an update of its eigensystem overflows") {
  const Matrix& vectors = specimens().at("budget").arrays.at("model.growth.map.system.vectors");
  const Archive archive =
      decode(altered("budget", {{"model.growth.map.system.vectors",
                                 Matrix::Constant(vectors.rows(), vectors.cols(), 1.7e308)}}));
  Filter filter(Reader(archive).section("model"), {});
  const Matrix rows = 3 * random_rows(2, 8, 1);
  CHECK(step_through(filter, rows, targets_of(rows, 2)).allFinite());
  CHECK(filter.eigenmap()->size() == 6);
}

TEST_CASE("a transition matrix cannot reach linear features through a map of no size") {
  Filter filter(std::make_shared<Projection>(Kernel::gaussian(Vector::Ones(2))), Rule::rls(), 1);
  Archive archive = archive_of(filter);
  CHECK(load_and_use(encode(archive)));
  archive.arrays.at("model.learner.rule.transition") = Matrix::Identity(2, 2);
  CHECK_FALSE(load_and_use(encode(archive)));
}

TEST_CASE("an empty covariance may have a ridge waiting") {
  CHECK(load_and_use(altered("sparse krls, new", {{"model.covariance.ridge", scalar(1)}})));
}

TEST_CASE("an empty array cannot claim a side that would take much memory later") {
  CHECK_THROWS_AS(decode(altered("klms, new", {{"model.expansion.centers", Matrix(0, 1 << 20)}})),
                  std::invalid_argument);
}

TEST_CASE("a series model's filters must fit its rows") {
  Archive archive = specimens().at("series");
  archive.texts.at("series.kernel.learner.rule.name") = "LMS";
  archive.arrays["series.kernel.learner.rule.rate"] = scalar(0.1);
  CHECK_FALSE(load_and_use(encode(archive)));
  CHECK_FALSE(load_and_use(altered("series", {{"series.window.input_lags", Matrix::Zero(5, 1)}})));
}

}  // namespace speedkaf::tests
