// What every online model does, with the checks that leave it unchanged on bad input.
#pragma once

#include <cstdint>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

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
  void step(const ConstVector& x, const ConstVector& y, VectorRef prediction, double weight = 1);

  double step(const ConstVector& x, double y, double weight = 1);

  /// `step` over all columns. If it throws, the model has learned from none of them.
  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions,
           const ConstVector& weights);

  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions);

  /// Changes nothing. `predictions`, and `deviations` if given, have a row per output (one before
  /// any learning) and a column per sample.
  void predict(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations = nullptr);

  double predict(const ConstVector& x);

  /// Back to how it was constructed.
  virtual void reset() = 0;

  [[nodiscard]] virtual bool gives_deviations() const { return false; }

  /// A way back to the present state.
  [[nodiscard]] virtual Undo checkpoint() = 0;

  /// About the error that float adds to a feature, relative to its scale.
  [[nodiscard]] virtual double single_precision_error() const { return 0; }

  virtual void save(const Writer& out);

 protected:
  [[nodiscard]] virtual bool takes_weights() const { return false; }

  /// Fixes the shapes.
  virtual void begin(Index inputs, Index outputs) = 0;

  /// One checked step. If it throws, it has changed nothing.
  virtual void learn(const ConstVector& x, const ConstVector& y, double weight,
                     VectorRef prediction) = 0;

  virtual void learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                         const ConstVector& weights, MatrixRef predictions);

  virtual void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                        MatrixRef* deviations) = 0;

  /// Throws if `prediction` is not finite, or if a rule that can be unstable has left the targets
  /// far behind.
  void require_stable(const ConstVector& prediction, const ConstVector& y, bool may_diverge) const;

  void note_target(const ConstVector& y);

  void set_shape(Index outputs, double peak);

  void load_shape(const Reader& in);

 private:
  [[nodiscard]] bool accepts_weight(double weight) const {
    return takes_weights() && weight >= 0 && weight <= kLargest;
  }

  void require_weight(double weight, const char* name) const;

  Index outputs_ = 0;
  double peak_ = 0;  // the largest |y| so far
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
