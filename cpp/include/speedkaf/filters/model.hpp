// What every online model does, with the checks that leave it unchanged on bad input.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "speedkaf/features/feature_map.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Puts an object back as it was when this was made. It may be called once.
using Undo = std::function<void()>;

template <class T>
Undo undo_by_copy(T& object) {
  return [&object, backup = std::make_shared<T>(object)] { object = std::move(*backup); };
}

/// Runs `change`, and `undo` if that throws.
template <class Change>
void all_or_nothing(const Undo& undo, const Change& change) {
  try {
    change();
  } catch (...) {
    undo();
    throw;
  }
}

/// Saved models hold these numbers.
enum class ModelKind : std::uint8_t { kFilter = 0, kBoundedFilter = 1, kKlms = 2, kKrls = 3 };

/// The first sample that it learns from fixes the number of outputs, and of inputs if the features
/// have not. A model is for one thread at a time.
class Model {
 public:
  Model() = default;
  Model(const Model&) = default;
  Model(Model&&) = default;
  Model& operator=(const Model&) = default;
  Model& operator=(Model&&) = default;
  virtual ~Model() = default;

  [[nodiscard]] virtual ModelKind kind() const = 0;

  /// 0 while any number would do.
  [[nodiscard]] virtual Index input_size() const = 0;

  /// 0 until it has learned.
  [[nodiscard]] Index output_size() const { return outputs_; }

  /// Predicts, then learns. In the steady state it does not allocate. A row of weight 0 is only
  /// predicted.
  void step(const ConstVector& x, const ConstVector& y, VectorRef prediction, double weight = 1) {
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

  double step(const ConstVector& x, double y, double weight = 1) {
    double prediction = 0;
    step(x, Eigen::Map<const Vector>(&y, 1), Eigen::Map<Vector>(&prediction, 1), weight);
    return prediction;
  }

  /// `step` over all columns. If it throws, the model has learned from none of them.
  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions,
           const ConstVector& weights) {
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

  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions) {
    run(samples, targets, predictions, Vector::Ones(samples.cols()));
  }

  /// Changes nothing. `predictions`, and `deviations` if given, have a row per output (one before
  /// any learning) and a column per sample.
  void predict(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations = nullptr) {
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

  double predict(const ConstVector& x) {
    double prediction = 0;
    predict(x, Eigen::Map<Vector>(&prediction, 1));
    return prediction;
  }

  /// Back to how it was constructed.
  virtual void reset() = 0;

  [[nodiscard]] virtual bool gives_deviations() const { return false; }

  /// A way back to the present state.
  [[nodiscard]] virtual Undo checkpoint() = 0;

  /// About the error that float adds to a feature, relative to its scale.
  [[nodiscard]] virtual double single_precision_error() const { return 0; }

  virtual void save(const Writer& out) {
    out.number("kind", kind());
    out.number("outputs", outputs_);
    out.number("peak", peak_);
  }

 protected:
  [[nodiscard]] virtual bool takes_weights() const { return false; }

  /// Fixes the shapes.
  virtual void begin(Index inputs, Index outputs) = 0;

  /// One checked step. If it throws, it has changed nothing.
  virtual void learn(const ConstVector& x, const ConstVector& y, double weight,
                     VectorRef prediction) = 0;

  virtual void learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                         const ConstVector& weights, MatrixRef predictions) {
    for (Index i = 0; i < samples.cols(); ++i) {
      if (i % FeatureMap::kBlock == 0) poll_interrupt();
      learn(samples.col(i), targets.col(i), weights[i], predictions.col(i));
    }
  }

  virtual void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                        MatrixRef* deviations) = 0;

  /// Throws if `prediction` is not finite, or if a rule that can be unstable has left the targets
  /// far behind.
  void require_stable(const ConstVector& prediction, const ConstVector& y, bool may_diverge) const {
    const double peak = std::max(peak_, y.cwiseAbs().maxCoeff());
    if ((prediction.array().abs() <= (may_diverge ? 1e6 * peak : 1e140)).all()) return;
    throw Diverged("the filter has diverged: it predicts " + text(prediction[0]) +
                   " for targets within " + text(peak) +
                   "; lower the rate (or shrink the transition), scale the input, or use "
                   "NLMS or RLS");
  }

  void note_target(const ConstVector& y) { peak_ = std::max(peak_, y.cwiseAbs().maxCoeff()); }

  void set_shape(Index outputs, double peak) {
    outputs_ = outputs;
    peak_ = peak;
  }

  void load_shape(const Reader& in) { set_shape(in.size("outputs"), in.number("peak")); }

 private:
  [[nodiscard]] bool accepts_weight(double weight) const {
    return takes_weights() && weight >= 0 && weight <= kLargest;
  }

  void require_weight(double weight, const char* name) const {
    require(takes_weights(), "sample weights need a Filter; KLMS, QKLMS and KRLS take none");
    require_non_negative(name, weight);
  }

  Index outputs_ = 0;
  double peak_ = 0;  // the largest |y| so far
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
