#include "speedkaf/filters/model.hpp"

#include <algorithm>

#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/features/feature_map.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// An unstable rule has diverged once it predicts this many times the largest target. Divergence is
/// exponential, so a wide margin delays the error by few steps, and lets any overshoot pass.
constexpr double kDivergenceRatio = 1e6;

/// The limit on a stable rule's predictions. It is far above any target (kLargest), and the square
/// of an error of this size is still finite.
constexpr double kLargestPrediction = 1e140;

}  // namespace

SPEEDKAF_INLINE void Model::step(const ConstVector& x, const ConstVector& y, VectorRef prediction,
                                 double weight) {
  require_samples("x", x, input_size());
  require_samples("y", y, outputs_);
  require(prediction.size() == y.size(), "prediction must have the size of y");
  if (weight != 1) require_weight(weight, "weight");
  const FlushSubnormals flush;
  if (outputs_ == 0) {
    run(x, y, prediction, Vector::Constant(1, weight));
  } else {
    learn(x, y, weight, prediction);
  }
}

SPEEDKAF_INLINE double Model::step(const ConstVector& x, double y, double weight) {
  double prediction = 0;
  step(x, Eigen::Map<const Vector>(&y, 1), Eigen::Map<Vector>(&prediction, 1), weight);
  return prediction;
}

SPEEDKAF_INLINE void Model::run(const ConstMatrix& samples, const ConstMatrix& targets,
                                MatrixRef predictions, const ConstVector& weights) {
  require_samples("X", samples, input_size());
  require_pairs(samples, targets);
  require_samples("y", targets, outputs_);
  require(predictions.rows() == targets.rows() && predictions.cols() == targets.cols(),
          "predictions must have the shape of y");
  if (weights.size() != samples.cols()) {
    reject("X has " + text(samples.cols()) + " rows but weight has " + text(weights.size()) +
           "; give one weight per row");
  }
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] != 1 && !accepts_weight(weights[i]))
      require_weight(weights[i], ("weight in row " + text(i)).c_str());
  }
  const FlushSubnormals flush;
  all_or_nothing(checkpoint(), [&] {
    if (outputs_ == 0) begin(samples.rows(), targets.rows());
    outputs_ = targets.rows();
    learn_all(samples, targets, weights, predictions);
  });
}

SPEEDKAF_INLINE void Model::run(const ConstMatrix& samples, const ConstMatrix& targets,
                                MatrixRef predictions) {
  run(samples, targets, predictions, Vector::Ones(samples.cols()));
}

SPEEDKAF_INLINE void Model::predict(const ConstMatrix& samples, MatrixRef predictions,
                                    MatrixRef* deviations) {
  require_samples("X", samples, input_size());
  require(
      predictions.rows() == std::max<Index>(outputs_, 1) && predictions.cols() == samples.cols(),
      "predictions must have a row per output and a column per sample");
  require(deviations == nullptr || (deviations->rows() == predictions.rows() &&
                                    deviations->cols() == predictions.cols()),
          "deviations must have the shape of predictions");
  require(
      deviations == nullptr || gives_deviations(),
      "return_std needs a covariance; use a Filter with Tracker, DiagonalTracker, RLS or ExRLS");
  const FlushSubnormals flush;
  evaluate(samples, predictions, deviations);
  require(predictions.allFinite(), FeatureMap::kOverflow);
}

SPEEDKAF_INLINE double Model::predict(const ConstVector& x) {
  double prediction = 0;
  predict(x, Eigen::Map<Vector>(&prediction, 1));
  return prediction;
}

SPEEDKAF_INLINE void Model::save(const Writer& out) {
  out.number("kind", kind());
  out.number("outputs", outputs_);
  out.number("peak", peak_);
}

SPEEDKAF_INLINE void Model::learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                                      const ConstVector& weights, MatrixRef predictions) {
  for (Index i = 0; i < samples.cols(); ++i) {
    if (i % FeatureMap::kBlock == 0) poll_interrupt();
    learn(samples.col(i), targets.col(i), weights[i], predictions.col(i));
  }
}

SPEEDKAF_INLINE void Model::require_stable(const ConstVector& prediction, const ConstVector& y,
                                           bool may_diverge) const {
  const double peak = std::max(peak_, y.cwiseAbs().maxCoeff());
  if ((prediction.array().abs() <= (may_diverge ? kDivergenceRatio * peak : kLargestPrediction))
          .all())
    return;
  throw Diverged("the filter has diverged: it predicts " + text(prediction[0]) +
                 " for targets within " + text(peak) +
                 "; lower the rate (or shrink the transition), scale the input, or use "
                 "NLMS or RLS");
}

SPEEDKAF_INLINE void Model::note_target(const ConstVector& y) {
  peak_ = std::max(peak_, y.cwiseAbs().maxCoeff());
}

SPEEDKAF_INLINE void Model::set_shape(Index outputs, double peak) {
  outputs_ = outputs;
  peak_ = peak;
}

SPEEDKAF_INLINE void Model::load_shape(const Reader& in) {
  set_shape(in.size("outputs"), in.number("peak"));
}

SPEEDKAF_INLINE void Model::require_weight(double weight, const char* name) const {
  require(takes_weights(), "sample weights need a Filter; KLMS, QKLMS and KRLS take none");
  require_non_negative(name, weight);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
