// Kernel RLS: exact with a ridge, or sparse as in Engel, Mannor and Meir (2004).
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "speedkaf/support/padded.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Both forms work in the Cholesky basis φ(x) = R⁻ᵀk(x), where a new centre's weight is e/pivot
/// and no other weight moves. O(n²) a step.
///
/// With `threshold` = 0 every sample is a centre, and f is kernel ridge regression. Otherwise a
/// sample whose squared distance from the span is at most `threshold` only updates the weights.
class Krls final : public Model {
 public:
  Krls(Kernel kernel, double ridge, double threshold);

  Krls(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKrls; }
  [[nodiscard]] Index input_size() const override { return span_.features().input_size(); }
  [[nodiscard]] Projection expansion() const;

  [[nodiscard]] double ridge() const { return ridge_; }
  [[nodiscard]] double threshold() const { return threshold_; }

  Undo checkpoint() override;

  void reset() override { *this = Krls(span_.features().kernel(), ridge_, threshold_); }

  void save(const Writer& out) override;

 protected:
  void begin(Index /*inputs*/, Index outputs) override { weights_.resize(0, outputs); }

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                MatrixRef* /*deviations*/) override {
    expansion().transform_all(samples, predictions);
  }

 private:
  Krls(Span span, double ridge, double threshold);

  [[nodiscard]] bool sparse() const { return threshold_ > 0; }

  void note_error(const Vector& phi, const ConstVector& y, VectorRef prediction);

  /// The new weight fits its sample exactly: w′ = (y − φᵀw)/pivot, with unit noise on y.
  void extend_covariance(const Span::Extension& extension);

  Span span_;
  double ridge_;
  double threshold_;
  Padded<double> weights_;
  Covariance covariance_;
  Scratch scratch_;
  Vector phi_, error_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
