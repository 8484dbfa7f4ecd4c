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

/// In the level, the record counts as so many rows of the test.
constexpr double kRecordAsTestRows = 300;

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

/// Its basis is learned from the logarithms of the squared errors.
Filter variance_filter(const PredictionRecord& record) {
  Matrix logs = record.squares;
  for (Index j = 0; j < logs.rows(); ++j)
    logs.row(j) =
        (logs.row(j).array() + (kLeastLoggedRatio * logs.row(j).mean()) + kLeastVarianceLevel)
            .log();
  EigenmapSettings settings;
  settings.n_components = kVarianceCenters;
  settings.max_centers = settings.n_components;
  settings.residual = kVarianceResidual;
  Eigenmap map(Kernel::gaussian(kVarianceWidth), settings);
  if (record.weights.size() > kFewRowsForVarianceBasis) {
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
  std::array<Matrix, 2> predicted;
  for (int round = 0; round <= kScoringRounds; ++round) {
    // Each part has a level of its own.
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const Matrix g = exponents(parts[i]->contexts, record.squares.rows());
      const Matrix ratios = calibrate(*parts[i], g);
      targets[i] = (g + ratios).array() - 1;
      if (round != 0) continue;
      targets[i] = (ratios.array() + kLeastLoggedRatio).log();
      targets[i].colwise() -= Vector(targets[i].rowwise().mean());
    }
    filter_.reset();
    for (std::size_t i = 0; i < parts.size(); ++i) {
      predicted[i].resizeLike(targets[i]);
      filter_.run(parts[i]->contexts, targets[i], predicted[i], parts[i]->weights / mean_weight_);
    }
  }
  // The level goes by each row's g from before it was learned. A short test may be kind by chance,
  // so one that is kinder than the record is pooled with it.
  calibrate(record, limited_exponents(predicted[0]));
  const Vector on_record = levels_;
  const Matrix g = limited_exponents(predicted[1]);
  const Matrix ratios = calibrate(test, g);
  // Where g is wrong, ratios that average 1 can go with variances that add up to far more than the
  // squared errors do. The level lies halfway between the two conditions.
  const Matrix sizes =
      g.array().exp().matrix() * test.variances.cwiseProduct(test.weights).asDiagonal();
  const Vector shortfalls =
      sizes.cwiseProduct(ratios).rowwise().sum().cwiseQuotient(sizes.rowwise().sum());
  levels_ = levels_.cwiseProduct(shortfalls.cwiseSqrt()).cwiseMax(kLeastVarianceLevel);
  const double share =
      kRecordAsTestRows / (kRecordAsTestRows + static_cast<double>(test.weights.size()));
  levels_ = levels_.cwiseMax(((1 - share) * levels_) + (share * on_record));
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
  Matrix ratios = record.squares.array() * (-exponents).array().exp();
  levels_ = product(ratios, shares).cwiseMax(kLeastVarianceLevel);
  // Which errors are cut down depends on the level, so it takes a few rounds.
  for (int round = 0; round < kLevelRounds; ++round) {
    for (Index t = 0; t < ratios.cols(); ++t) {
      for (Index j = 0; j < ratios.rows(); ++j)
        ratios(j, t) = ratio(j, record.squares(j, t), exponents(j, t));
    }
    levels_ = levels_.cwiseProduct(product(ratios, shares)).cwiseMax(kLeastVarianceLevel);
  }
  return ratios;
}

}  // namespace speedkaf::detail
