#include "speedkaf/filters/model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/features/feature_map.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// `predict` takes this many pieces of its samples at a time, which is about 8 MB.
constexpr Index kPiecesPerPrediction = 16;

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
    learn_sample(x, y, weight, prediction);
  }
}

SPEEDKAF_INLINE double Model::step(const ConstVector& x, double y, double weight) {
  double prediction = 0;
  step(x, Eigen::Map<const Vector>(&y, 1), Eigen::Map<Vector>(&prediction, 1), weight);
  return prediction;
}

SPEEDKAF_INLINE void Model::run(const ConstMatrix& samples, const ConstMatrix& targets,
                                MatrixRef predictions, const ConstVector& weights) {
  const Samples each(Eigen::Map<const Matrix>(weights.data(), 1, weights.size()));
  run(Samples(samples), Samples(targets), predictions, &each);
}

SPEEDKAF_INLINE void Model::run(const ConstMatrix& samples, const ConstMatrix& targets,
                                MatrixRef predictions) {
  run(Samples(samples), Samples(targets), predictions, nullptr);
}

SPEEDKAF_INLINE void Model::run(const Samples& samples, const Samples& targets,
                                MatrixRef predictions, const Samples* weights) {
  const Index size = samples.size();
  const bool checked_ahead = !quick_to_learn();
  samples.require_shape("X", input_size());
  if (checked_ahead) samples.require_values("X");
  require_pairs(size, targets.size());
  targets.require_shape("y", outputs_);
  targets.require_values("y");
  require(predictions.rows() == targets.width() && predictions.cols() == size,
          "predictions must have the shape of y");
  if (weights != nullptr) require_weights(*weights, size);

  const Index piece =
      std::min({size, samples.piece_size(), targets.piece_size(), front_end_.piece_size()});
  const Vector ones = Vector::Ones(weights == nullptr ? piece : 0);
  std::array<WorkSpace<double>, 3> buffers;
  const FlushSubnormals flush;
  all_or_nothing(checkpoint(), [&] {
    for (Index first = 0; first < size; first += piece) {
      const Index count = std::min(piece, size - first);
      const Samples::Piece x = samples.piece(first, count, buffers[0]);
      if (!checked_ahead) samples.require_values("X", x, first);
      const double* const each =
          weights == nullptr ? ones.data() : weights->contiguous(first, count, buffers[2]);
      learn_piece(x, targets.piece(first, count, buffers[1]), Eigen::Map<const Vector>(each, count),
                  predictions.middleCols(first, count));
    }
  });
}

SPEEDKAF_INLINE void Model::predict(const ConstMatrix& samples, MatrixRef predictions,
                                    MatrixRef* deviations) {
  require_samples("X", samples, input_size());
  require_room(samples.cols(), predictions, deviations);
  const FlushSubnormals flush;
  evaluate_rows(samples, predictions, deviations);
  FeatureMap::require_finite(predictions);
}

SPEEDKAF_INLINE void Model::predict(const Samples& samples, MatrixRef predictions,
                                    MatrixRef* deviations) {
  samples.require_shape("X", input_size());
  require_room(samples.size(), predictions, deviations);
  WorkSpace<double> buffer;
  const FlushSubnormals flush;
  // Threads start anew for each piece, so pieces are long, unless reading them is most of the work.
  // A piece of a stream would not know the one before it.
  const Index piece = has_memory()
                          ? samples.size()
                          : samples.piece_size() * (quick_to_learn() ? 1 : kPiecesPerPrediction);
  for (Index first = 0; first < samples.size(); first += piece) {
    const Index count = std::min(piece, samples.size() - first);
    const Samples::Piece x = samples.piece(first, count, buffer);
    samples.require_values("X", x, first);
    MatrixRef spreads =
        (deviations == nullptr ? predictions : *deviations).middleCols(first, count);
    evaluate_rows(x, predictions.middleCols(first, count),
                  deviations == nullptr ? nullptr : &spreads);
    FeatureMap::require_finite(predictions.middleCols(first, count));
  }
}

SPEEDKAF_INLINE double Model::predict(const ConstVector& x) {
  double prediction = 0;
  predict(x, Eigen::Map<Vector>(&prediction, 1));
  return prediction;
}

SPEEDKAF_INLINE Matrix Model::jacobian(const ConstVector& x) {
  require_samples("x", x, input_size());
  if (outputs_ == 0) return Matrix::Zero(1, x.size());
  const FlushSubnormals flush;
  const Samples::Piece row = front_end_.rows(x);
  Vector prediction(outputs_);
  if (front_end_.turns()) evaluate(row, prediction, nullptr);
  Matrix slopes = front_end_.jacobian(x, prediction, gradients(row.col(0)).transpose());
  FeatureMap::require_finite(slopes);
  return slopes;
}

SPEEDKAF_INLINE Matrix Model::gradients(const ConstVector& /*x*/) {
  reject("this model does not define its gradients");
}

SPEEDKAF_INLINE void Model::save(const Writer& out) {
  out.number("kind", kind());
  out.number("outputs", outputs_);
  out.number("peak", peak_);
}

SPEEDKAF_INLINE void Model::learn_piece(const ConstMatrix& samples, const ConstMatrix& targets,
                                        const ConstVector& weights, MatrixRef predictions) {
  if (outputs_ == 0) begin(samples.rows(), targets.rows());
  outputs_ = targets.rows();
  const Samples::Piece rows = front_end_.rows(samples);
  learn_all(rows, front_end_.targets(targets), weights, predictions);
  front_end_.turn_back(predictions);
  front_end_.advance();
}

SPEEDKAF_INLINE void Model::learn_sample(const ConstVector& x, const ConstVector& y, double weight,
                                         VectorRef prediction) {
  if (!front_end_.active()) {
    learn(x, y, weight, prediction);
    return;
  }
  const Samples::Piece row = front_end_.rows(x);
  learn(row.col(0), front_end_.targets(y).col(0), weight, prediction);
  front_end_.turn_back(prediction);
  front_end_.advance();
}

SPEEDKAF_INLINE void Model::evaluate_rows(const ConstMatrix& samples, MatrixRef predictions,
                                          MatrixRef* deviations) {
  if (!front_end_.active()) {
    evaluate(samples, predictions, deviations);
    return;
  }
  // To move on from piece to piece, it takes a copy of the delay line.
  std::optional<FrontEnd> copy;
  FrontEnd& ahead =
      samples.cols() > front_end_.piece_size() ? copy.emplace(front_end_) : front_end_;
  for (Index first = 0; first < samples.cols(); first += ahead.piece_size()) {
    const Index count = std::min(ahead.piece_size(), samples.cols() - first);
    MatrixRef spreads =
        (deviations == nullptr ? predictions : *deviations).middleCols(first, count);
    evaluate(ahead.rows(samples.middleCols(first, count)), predictions.middleCols(first, count),
             deviations == nullptr ? nullptr : &spreads);
    ahead.turn_back(predictions.middleCols(first, count));
    if (copy) ahead.advance();
  }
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
  double peak = peak_;
  for (const double target : y) peak = std::max(peak, std::abs(target));
  for (const double made : prediction) {
    if (!(std::abs(made) <= stable_limit(peak, may_diverge)))
      reject_diverged("the filter", made, peak);
  }
}

SPEEDKAF_INLINE void Model::require_stable_block(const ConstMatrix& predictions,
                                                 const ConstMatrix& targets, const double* weights,
                                                 bool may_diverge) {
  // Nearly every sample is within the peak so far and its limit, and then there is nothing to do.
  const double peak = peak_;
  const double limit = stable_limit(peak, may_diverge);
  bool usual = true;
  for (Index i = 0; i < targets.rows(); ++i) {
    for (Index j = 0; j < targets.cols(); ++j) {
      if (!(std::abs(predictions(i, j)) <= limit && std::abs(targets(i, j)) <= peak)) usual = false;
    }
  }
  for (Index j = 0; !usual && j < targets.cols(); ++j) {
    require_stable(predictions.col(j), targets.col(j), may_diverge);
    if (weights[j] != 0) note_target(targets.col(j));
  }
}

SPEEDKAF_INLINE void Model::reject_diverged(const std::string& who, double prediction, double peak,
                                            const std::string& advice) {
  throw Diverged(who + " has diverged: it predicts " + text(prediction) + " for targets within " +
                 text(peak) +
                 "; lower the rate (or shrink the transition), scale the input, or use "
                 "NLMS or RLS" +
                 advice);
}

SPEEDKAF_INLINE void Model::note_target(const ConstVector& y) {
  for (const double target : y) peak_ = std::max(peak_, std::abs(target));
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

SPEEDKAF_INLINE void Model::require_weights(const Samples& weights, Index count) const {
  if (weights.size() != count || weights.width() != 1) {
    reject("X has " + text(count) + " rows but weight has " + text(weights.size()) +
           "; give one weight per row");
  }
  WorkSpace<double> buffer;
  for (Index first = 0; first < count; first += weights.piece_size()) {
    const auto piece = weights.piece(first, std::min(weights.piece_size(), count - first), buffer);
    for (Index i = 0; i < piece.cols(); ++i) {
      if (piece(0, i) != 1 && !accepts_weight(piece(0, i)))
        require_weight(piece(0, i), ("weight in row " + text(first + i)).c_str());
    }
  }
}

SPEEDKAF_INLINE void Model::require_room(Index count, const MatrixRef& predictions,
                                         const MatrixRef* deviations) const {
  require(predictions.rows() == std::max<Index>(outputs_, 1) && predictions.cols() == count,
          "predictions must have a row per output and a column per sample");
  if (deviations == nullptr) return;
  require(deviations->rows() == predictions.rows() && deviations->cols() == count,
          "deviations must have the shape of predictions");
  require(gives_deviations(),
          "return_std needs a covariance; only the rules Tracker, DiagonalTracker, RLS and ExRLS "
          "keep one");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
