// The basis trainer's loss against a dense formula, and its gradient against finite differences.
#include <doctest/doctest.h>

#include "basis/network_objective.hpp"
#include "reference.hpp"

namespace speedkaf::tests {

namespace {

constexpr Index kNetworkInputs = 3, kNetworkCenters = 7;

/// Two outputs with noise, on rows of unequal weight.
WeightedRows network_rows(Index count) {
  const Matrix inputs = random_rows(kNetworkInputs, count, 1);
  return {inputs, targets_of(inputs, 2) + (0.1 * random_rows(2, count, 2)),
          Vector((random_rows(count, 1, 3).array() + 1.5).matrix())};
}

/// Each bit of `kind` turns on one option.
RbfNetwork some_network(double order, unsigned kind) {
  RbfNetwork network;
  network.order = order;
  network.linear = (kind & 1U) != 0;
  if ((kind & 2U) != 0) network.mixing = random_rows(kNetworkInputs, 2, 4);
  if ((kind & 4U) != 0) network.others = Kernel::gaussian(3.0);
  network.gains = (random_rows(kNetworkInputs, 1, 5).array() / 2) + 1.5;
  network.centers = random_rows(kNetworkInputs, kNetworkCenters, 6);
  network.ridge = 0.3;
  network.linear_ridge = 0.7;
  return network;
}

/// k(cᵢ, x) for the centres and each column x of `rows`, from the kernels' formulas.
Matrix dense_network_kernel(const RbfNetwork& network, const Matrix& rows, bool others) {
  Matrix values(network.size(), rows.cols());
  for (Index t = 0; t < rows.cols(); ++t) {
    for (Index i = 0; i < network.size(); ++i) {
      const Vector apart = network.centers.col(i) - rows.col(t);
      const Vector z = network.gains.cwiseProduct(apart);
      const double r =
          network.mixing.size() == 0 ? z.norm() : network.mixing.transpose().lazyProduct(z).norm();
      const double s = std::sqrt(3.0) * r;
      values(i, t) = (std::isinf(network.order) ? std::exp(-r * r / 2) : (1 + s) * std::exp(-s)) +
                     (others ? std::exp(-apart.squaredNorm() / 18) : 0);
    }
  }
  return values;
}

class Rosenbrock final : public Lbfgs::Function {
 public:
  Rosenbrock() = default;
  Rosenbrock(const Rosenbrock&) = delete;
  Rosenbrock& operator=(const Rosenbrock&) = delete;
  virtual ~Rosenbrock() = default;

  double value(const Vector& point) override {
    x_ = point[0];
    off_valley_ = point[1] - (x_ * x_);
    if (x_ > 1.2) return kMissing;  // a step into this must be shortened
    return ((1 - x_) * (1 - x_)) + (100 * off_valley_ * off_valley_);
  }
  Vector gradient() override {
    return Eigen::Vector2d((2 * (x_ - 1)) - (400 * x_ * off_valley_), 200 * off_valley_);
  }

 private:
  double x_ = 0, off_valley_ = 0;
};

}  // namespace

TEST_CASE("a network's loss is the marginal likelihood of its Gaussian process") {
  const WeightedRows rows = network_rows(40);
  const auto count = static_cast<double>(rows.size());
  for (const double order : {kInfinity, 1.5}) {
    for (unsigned kind = 0; kind < 8; ++kind) {
      CAPTURE(order);
      CAPTURE(kind);
      RbfNetwork network = some_network(order, kind);
      const bool others = (kind & 4U) != 0;
      const Matrix k = dense_network_kernel(network, rows.inputs, others);
      const Matrix solved = dense_network_kernel(network, network.centers, others).llt().solve(k);
      // The prior covariance of the function at the rows, in units of the noise's variance.
      Matrix prior = k.transpose().lazyProduct(solved) / network.ridge;
      if (network.linear) {
        prior += rows.inputs.transpose().lazyProduct(rows.inputs) / network.linear_ridge;
        prior.array() += 1 / network.ridge;
      }
      const Eigen::LLT<Matrix> covariance(prior + Matrix(rows.weights.cwiseInverse().asDiagonal()));
      const Matrix duals = covariance.solve(rows.targets.transpose());
      const double fit = rows.targets.lazyProduct(duals).diagonal().array().log().mean() / 2;
      const double volume = covariance.matrixLLT().diagonal().array().log().sum() +
                            (rows.weights.array().log().sum() / 2);

      CHECK(std::abs(NetworkLoss(rows).solve(network) - fit) < 1e-6);
      CHECK(std::abs(NetworkLoss(rows, true).solve(network) - fit - (volume / count)) < 1e-6);
      CHECK(distance(network.predict(rows.inputs), prior.lazyProduct(duals).transpose()) < 1e-6);
    }
  }
}

TEST_CASE("a network's gradient matches finite differences") {
  const WeightedRows rows = network_rows(300);  // several blocks
  for (const double order : {kInfinity, 2.5, 1.5, 0.5}) {
    for (unsigned kind = 0; kind < 16; ++kind) {
      CAPTURE(order);
      CAPTURE(kind);
      const bool evidence = (kind & 8U) != 0;
      NetworkLoss loss(rows, evidence, evidence ? 20 : 0);
      const RbfNetwork start = some_network(order, kind);
      NetworkObjective objective(loss, start, {true, true, evidence}, Vector::Ones(kNetworkInputs));
      if (evidence) objective.add_prior(start, 50);
      const Vector point = 0.05 * random_rows(objective.size(), 1, kind);
      objective.value(point);
      const Vector gradient = objective.gradient();
      Vector differences(point.size());
      for (Index i = 0; i < point.size(); ++i) {
        const Vector step = 1e-6 * Vector::Unit(point.size(), i);
        differences[i] = (objective.value(point + step) - objective.value(point - step)) / 2e-6;
      }
      CHECK((gradient - differences).norm() < 1e-5 * differences.norm());
    }
  }
}

TEST_CASE("L-BFGS finds the end of Rosenbrock's valley") {
  Rosenbrock function;
  Lbfgs search(function, Eigen::Vector2d(-1.2, 1));
  int steps = 0;
  while (steps < 100 && search.step()) ++steps;
  CHECK(distance(search.point(), Vector::Ones(2)) < 1e-5);
}

}  // namespace speedkaf::tests
