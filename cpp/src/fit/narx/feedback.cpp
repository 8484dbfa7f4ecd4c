#include "feedback.hpp"

#include <algorithm>
#include <cmath>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "examples.hpp"

namespace speedkaf::detail {

namespace {

/// The lags of each channel from which a surprise is judged: more than a PID controller and a plant
/// of low order need. On so many rows, chance moves the agreement below by under 0.02.
constexpr Index kFeedbackOrder = 8, kFeedbackRows = 4000;

/// A test needs so many rows for each value of a row, the usual rule for a regression.
constexpr Index kFeedbackRowsPerEntry = 10;

/// The mean product of the two signs that shows feedback: they agree, or differ, 7 times in 10.
/// Without feedback it is near 0, and a controller that answers its sensor's noise takes it near 1.
constexpr double kFeedbackAgreement = 0.4;

/// A disturbance is what a filter of this many values of the inputs leaves. It drifts if its
/// changes have less than this share of its mean square. That is a correlation above 0.98, so its
/// memory is about as long as the filter's, and a free run could mistake one for the other.
constexpr Index kDriftResponse = 64;
constexpr double kDriftChangeShare = 0.04;

/// Rounds of reweighting, which bring least squares near to least absolute errors.
constexpr int kFeedbackRounds = 4;

/// An error below this many standard deviations is round-off, and has no sign.
constexpr double kLeastSignedError = 1e-7;

/// Ridges. The first only keeps a fit determined, since an exact one must leave no more than
/// round-off. The second is for each row, and steadies the many alike lags of a smooth input.
constexpr double kSurpriseRidge = 1e-14, kDisturbanceRidge = 1e-7;

/// The sign of what a robust linear fit on the `rows` leaves of y.
Vector surprise_signs(const Matrix& rows, const Vector& y) {
  Vector weights = Vector::Ones(y.size());
  Vector errors;
  for (int round = 0; round < kFeedbackRounds; ++round) {
    const Matrix weighted = rows * weights.asDiagonal();
    const Ridge ridge(outer_products(weighted, rows), kSurpriseRidge);
    errors = y - inner_products(rows, ridge.solve(product(weighted, y)));
    const double corner = errors.cwiseAbs().mean() + kLeastSignedError;
    weights = corner / errors.array().abs().max(corner);
  }
  return (errors.array().abs() > kLeastSignedError).select(errors.array().sign(), 0);
}

/// Whether what a long linear filter of the inputs leaves of some output changes only slowly.
bool disturbance_drifts(const TrainingSet& data) {
  NarxLags lags{{}, data.outputs(), data.inputs()};
  for (Index lag = 0; lag < kDriftResponse / data.inputs(); ++lag) lags.input_lags.push_back(lag);
  const Segments some = sampled(data.segments(), kFeedbackRows, lags.memory());
  const Examples all = narx_examples(data, some, lags, kUnlimited);
  const Index n = all.rows.cols();
  if (n <= kDriftResponse || lags.size() == 0) return false;
  const Matrix rows = all.rows.colwise() - all.rows.rowwise().mean();
  Matrix errors = all.targets.colwise() - all.targets.rowwise().mean();
  const Ridge ridge(gram_of(rows), kDisturbanceRidge * all.count());
  errors -= inner_products(ridge.solve(outer_products(rows, errors)), rows);
  const Vector changes = (errors.rightCols(n - 1) - errors.leftCols(n - 1)).rowwise().squaredNorm();
  return (changes.array() < kDriftChangeShare * errors.rowwise().squaredNorm().array()).any();
}

}  // namespace

SPEEDKAF_INLINE bool drifts_under_control(const TrainingSet& data) {
  // From what was known before y[t − 1], it predicts that and u[t].
  NarxLags lags{{{}, {0}}, data.outputs(), data.inputs()};
  for (Index lag = 1; lag <= kFeedbackOrder; ++lag) {
    lags.lags.push_back(lag);
    lags.input_lags.push_back(lag);
  }
  if (total_size(data.segments()) < kFeedbackRowsPerEntry * lags.size()) return false;
  const Matrix all = narx_examples(data, data.segments(), lags, kFeedbackRows).rows;
  if (all.cols() < lags.size()) return false;
  const Index q = data.outputs();
  const Index earlier_outputs = lags.output_entries() - q;
  const Index known_inputs = kFeedbackOrder * data.inputs();
  Matrix known = Matrix::Ones(earlier_outputs + known_inputs + 1, all.cols());
  known.topRows(earlier_outputs) = all.middleRows(q, earlier_outputs);
  known.middleRows(earlier_outputs, known_inputs) = all.bottomRows(known_inputs);

  Matrix of_outputs(all.cols(), q);
  for (Index j = 0; j < q; ++j) of_outputs.col(j) = surprise_signs(known, all.row(j));
  double strongest = 0;
  for (Index i = 0; i < data.inputs(); ++i) {
    const Vector of_input = surprise_signs(known, all.row(lags.output_entries() + i));
    strongest = std::max(strongest, inner_products(of_outputs, of_input).cwiseAbs().maxCoeff());
  }
  return strongest > kFeedbackAgreement * static_cast<double>(all.cols()) &&
         disturbance_drifts(data);
}

}  // namespace speedkaf::detail
