#include "variance_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "../linalg/products.hpp"
#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {

namespace {

/// A squared error says little, so a few centres are all that the rows can determine. Their places
/// and widths are learned, starting from this width.
constexpr Index kVarianceCenters = 8;
constexpr double kVarianceWidth = 1;

/// On up to so many rows, training would follow chance, so the centres are rows.
constexpr Index kFewRowsForVarianceBasis = 400;

/// A centre with less than this share outside the span of the others adds nothing to so rough a
/// fit.
constexpr double kVarianceResidual = 1e-3;

/// The variance of a target of g, over the prior variance of g. It is 2 for Gaussian errors, but
/// real ones have heavier tails, and are correlated from row to row.
constexpr double kVarianceNoise = 10;

/// The test's errors are too small, since the search chose what did best on them. That matters
/// where they are few, or alike from row to row. Let s² be the variance of their mean square, over
/// its square. As in Akaike's final prediction error, k choices call for a factor of exp(k·s²).
constexpr double kChoicesOnTest = 4;

/// s² comes from the means of so many stretches of the test, which allows for correlated rows.
constexpr Index kTestStretches = 8;

/// g remembers about 5,000 rows, and the level 500.
constexpr double kVarianceForgetting = 0.9998, kLevelRate = 1.0 / 500;

/// An error counts as at most 7 standard deviations, so that one outlier does not widen all
/// intervals.
constexpr double kLargestErrorRatio = 49;

/// g stays within this, so no deviation is over 150 times the typical one, or under 1/150 of it.
constexpr double kLargestVarianceExponent = 10;

/// Fisher scoring overshoots from a poor start, so it starts from a regression on the logarithm of
/// the ratios. This is added to them, since an error may be zero. Then a few rounds converge.
constexpr double kLeastLoggedRatio = 1e-3;
constexpr int kScoringRounds = 3, kLevelRounds = 3;

/// Keeps a level positive when there are no errors at all.
constexpr double kLeastVarianceLevel = 1e-280;

Matrix limited_exponents(const Matrix& g) {
  return g.cwiseMax(-kLargestVarianceExponent).cwiseMin(kLargestVarianceExponent);
}

/// The factor exp(k·s²) for each row of `squares`. See kChoicesOnTest.
Vector optimism(const Matrix& squares) {
  const Index n = squares.cols();
  const Index count = std::min(kTestStretches, n);
  Matrix means(squares.rows(), count);
  for (Index i = 0; i < count; ++i) {
    const Index first = i * n / count;
    means.col(i) = squares.middleCols(first, ((i + 1) * n / count) - first).rowwise().mean();
  }
  means.array() += kLeastVarianceLevel;
  const Matrix offsets = (means.array().colwise() / means.rowwise().mean().array()) - 1;
  const auto pairs = static_cast<double>(std::max<Index>(count * (count - 1), 1));
  return (kChoicesOnTest * offsets.rowwise().squaredNorm() / pairs).array().exp();
}

/// Its basis is learned from the logarithms of the squared errors.
Filter variance_filter(const PredictionRecord& record) {
  EigenmapSettings settings;
  settings.n_components = kVarianceCenters;
  settings.max_centers = settings.n_components;
  settings.residual = kVarianceResidual;
  Eigenmap map(Kernel::gaussian(kVarianceWidth), settings);
  if (record.weights.size() > kFewRowsForVarianceBasis) {
    const Matrix squares = record.squares();
    const Vector floors =
        (kLeastLoggedRatio * squares.rowwise().mean()).array() + kLeastVarianceLevel;
    const Matrix logs = (squares.colwise() + floors).array().log();
    map.fit(record.contexts, logs, {{}, record.weights, {}});
  } else {
    map.fit(record.contexts);
  }
  return {std::move(map), Rule::tracker(kVarianceNoise, kVarianceForgetting)};
}

}  // namespace

SPEEDKAF_INLINE VarianceModel::VarianceModel(const PredictionRecord& record,
                                             const PredictionRecord& test)
    : filter_(variance_filter(record)), mean_weight_(record.weights.mean()) {
  const std::array parts{&record, &test};
  std::array<Matrix, 2> targets;
  Matrix predicted;
  for (int round = 0; round <= kScoringRounds; ++round) {
    // Each part has a level of its own.
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const Matrix g = exponents(parts[i]->contexts, record.errors.rows());
      const Matrix ratios = calibrate(*parts[i], g);
      targets[i] = (g + ratios).array() - 1;
      if (round != 0) continue;
      targets[i] = (ratios.array() + kLeastLoggedRatio).log();
      targets[i].colwise() -= Vector(targets[i].rowwise().mean());
    }
    filter_.reset();
    for (std::size_t i = 0; i < parts.size(); ++i) {
      predicted.resizeLike(targets[i]);
      filter_.run(parts[i]->contexts, targets[i], predicted, parts[i]->weights / mean_weight_);
    }
  }
  // The level goes by each test row's g from before that row was learned.
  const Matrix g = limited_exponents(predicted);
  const Matrix stated =
      g.array().exp().matrix() * test.variances.cwiseProduct(test.weights).asDiagonal();
  const Matrix actual = stated.cwiseProduct(calibrate(test, g));
  // Where g understates the noisiest rows, ratios that average 1 go with variances that add up to
  // less than the squared errors do. The level is raised until both conditions are met.
  const Vector shortfalls = actual.rowwise().sum().cwiseQuotient(stated.rowwise().sum());
  levels_ = levels_.cwiseProduct(shortfalls.cwiseMax(1)).cwiseProduct(optimism(actual));
}

SPEEDKAF_INLINE VarianceModel::VarianceModel(const Reader& in, Index width, Index outputs)
    : filter_(in.section("filter"), {}),
      levels_(in.vector("levels", outputs)),
      mean_weight_(in.number("mean_weight")) {
  in.check(filter_.input_size() == width && filter_.output_size() == outputs, "filter");
  in.check(levels_.minCoeff() > 0 && mean_weight_ > 0, "levels");
}

SPEEDKAF_INLINE Matrix VarianceModel::factors(const ConstMatrix& contexts) {
  return levels_.asDiagonal() * exponents(contexts, levels_.size()).array().exp().matrix();
}

SPEEDKAF_INLINE void VarianceModel::learn(const ConstVector& context, const ConstVector& squares,
                                          double weight) {
  exponent_.resize(levels_.size());
  target_.resize(levels_.size());
  filter_.expect(context);
  filter_.predict(context, exponent_);
  const double rate = RunningMean::weighted_rate(mean_weight_, kLevelRate, weight);
  for (Index j = 0; j < levels_.size(); ++j) {
    const double g = std::clamp(exponent_[j], -kLargestVarianceExponent, kLargestVarianceExponent);
    const double excess = ratio(j, squares[j], g) - 1;
    target_[j] = g + excess;
    levels_[j] = std::max(levels_[j] * (1 + (rate * excess)), kLeastVarianceLevel);
  }
  filter_.step(context, target_, exponent_, rate / kLevelRate);
}

SPEEDKAF_INLINE void VarianceModel::save(const Writer& out) {
  filter_.save(out.section("filter"));
  out.matrix("levels", levels_);
  out.number("mean_weight", mean_weight_);
}

SPEEDKAF_INLINE Matrix VarianceModel::exponents(const ConstMatrix& contexts, Index outputs) {
  Matrix g = Matrix::Zero(outputs, contexts.cols());
  if (filter_.output_size() != 0) filter_.predict(contexts, g);
  return limited_exponents(g);
}

SPEEDKAF_INLINE double VarianceModel::ratio(Index output, double square, double exponent) const {
  return std::min(square / (levels_[output] * std::exp(exponent)), kLargestErrorRatio);
}

SPEEDKAF_INLINE Matrix VarianceModel::calibrate(const PredictionRecord& record,
                                                const Matrix& exponents) {
  const Vector shares = record.weights / record.weights.sum();
  const Matrix squares = record.squares();
  Matrix ratios = squares.array() * (-exponents).array().exp();
  levels_ = product(ratios, shares).cwiseMax(kLeastVarianceLevel);
  // Which errors are cut down depends on the level, so it takes a few rounds.
  for (int round = 0; round < kLevelRounds; ++round) {
    for (Index t = 0; t < ratios.cols(); ++t) {
      for (Index j = 0; j < ratios.rows(); ++j)
        ratios(j, t) = ratio(j, squares(j, t), exponents(j, t));
    }
    levels_ = levels_.cwiseProduct(product(ratios, shares)).cwiseMax(kLeastVarianceLevel);
  }
  return ratios;
}

}  // namespace speedkaf::detail
