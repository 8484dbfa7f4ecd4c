// Raw samples: delay lines, blocks of floats, decisions and the Hammerstein model.
#include <doctest/doctest.h>

#include "data.hpp"

namespace speedkaf::tests {
namespace {

Filter fir_filter(Index taps, const Rule& rule) {
  FilterSettings settings;
  settings.taps = taps;
  return {std::make_shared<Identity>(), rule, settings};
}

/// The rows of a delay line, built by hand.
Matrix delayed_rows(const Matrix& samples, Index taps) {
  Matrix rows = Matrix::Zero(taps * samples.rows(), samples.cols());
  for (Index lag = 0; lag < taps; ++lag) {
    rows.block(lag * samples.rows(), lag, samples.rows(), samples.cols() - lag) =
        samples.leftCols(samples.cols() - lag);
  }
  return rows;
}

}  // namespace

TEST_CASE("blocks of floats give what the rows of a delay line do") {
  constexpr Index kTaps = 70;
  for (const Index channels : {1, 2}) {
    const Eigen::MatrixXf x = random_rows(channels, 1100, 0).cast<float>();
    const Matrix rows = delayed_rows(x.cast<double>(), kTaps);
    Eigen::MatrixXf buffer = (rows.row(0) - rows.row(9)).cast<float>();
    Matrix expected(1, x.cols());
    Filter(std::make_shared<Identity>(), Rule::nlms(0.5))
        .run(rows, buffer.cast<double>(), expected);
    Filter filter = fir_filter(kTaps, Rule::nlms(0.5));
    Index first = 0;
    for (const Index count : {1, 0, 159, 900, 40}) {
      filter.process(&x(0, first), &buffer(first), &buffer(first), count, channels);
      first += count;
    }
    CHECK((buffer.cast<double>() - expected).cwiseAbs().maxCoeff() < 1e-6);
  }
}

TEST_CASE("a bad block is refused whole") {
  Hammerstein model(3);
  Eigen::VectorXf x = Eigen::VectorXf::LinSpaced(900, -1, 1);
  Eigen::VectorXf made = x;
  model.process(x.data(), x.data(), made.data(), 50);
  const double before = model.predict(Vector::Ones(1));
  CHECK_THROWS_AS(model.process(x.data(), x.data(), made.data(), 50, 2), std::invalid_argument);
  CHECK_THROWS_AS(model.process(x.data(), x.data(), made.data(), -1), std::invalid_argument);
  CHECK_THROWS_AS(model.process(nullptr, x.data(), made.data(), 1), std::invalid_argument);
  x[899] = std::numeric_limits<float>::quiet_NaN();
  CHECK_THROWS_WITH(model.process(x.data(), made.data(), made.data(), 900),
                    doctest::Contains("899"));
  CHECK(model.predict(Vector::Ones(1)) == before);
}

TEST_CASE("a Hammerstein model learns a curve that a linear filter cannot") {
  const Matrix x = random_rows(1, 3000, 0);
  const Matrix rows = delayed_rows(x.array().tanh().matrix() + (0.3 * x.cwiseAbs2()), 2);
  const Matrix y = rows.row(0) - (0.5 * rows.row(1));
  const auto late_error = [&](Model&& model) {
    Matrix made(1, x.cols());
    model.run(x, y, made);
    return (made - y).rightCols(500).norm();
  };
  CHECK(late_error(Hammerstein(2)) < 0.2 * late_error(fir_filter(2, Rule::rls())));
}

TEST_CASE("an equaliser goes on from its preamble by its own decisions") {
  const Matrix sent = random_rows(1, 400, 0).cwiseSign();
  const Matrix rows = delayed_rows(sent, 2);
  const Matrix received = rows.row(0) + (0.5 * rows.row(1));
  for (const Rule& rule : {Rule::nlms(0.5), Rule::rls(0.99)}) {
    Filter filter = fir_filter(6, rule);
    Matrix made(1, 200);
    filter.run(received.leftCols(200), sent.leftCols(200), made);
    filter.equalize(received.rightCols(200), Eigen::RowVector2d(1, -1), made);
    CHECK(made == sent.rightCols(200));
  }
}

}  // namespace speedkaf::tests
