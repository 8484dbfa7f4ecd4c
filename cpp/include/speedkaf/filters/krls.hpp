// Kernel recursive least squares, exact or sparse.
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

/// Kernel RLS on n centres, in O(n²) a step. It has two forms:
///
/// - With `ridge` > 0, every sample becomes a centre, and the model is exactly kernel ridge
///   regression: f(x) = k(x)ᵀ(K + ridge · I)⁻¹y.
/// - With `threshold` > 0, a sample becomes a centre only if k(x, x) − k(x)ᵀK⁻¹k(x) exceeds the
///   threshold. That is the test of approximate linear dependence of Engel, Mannor and Meir (2004).
///   Any other sample updates the weights by least squares.
///
/// Both work in the Cholesky basis φ(x) = R⁻ᵀk(x) of a Span. There a new centre gets the weight
/// e/pivot, where e = y − f(x) and the pivot is R's new diagonal entry, and no other weight moves.
class Krls final : public Model {
 public:
  /// One of `ridge` and `threshold` must be positive, and the other 0.
  Krls(Kernel kernel, double ridge, double threshold);

  /// Reads what `save` wrote. `functions` supplies the kernel's custom terms.
  Krls(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKrls; }
  [[nodiscard]] Index input_size() const override { return span_.features().input_size(); }
  /// f as Σ αᵢ k(cᵢ, x), with its centres (n × d) and α (n × q). It is computed in O(n²q), as it is
  /// for each call of `predict`.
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

  [[nodiscard]] Matrix gradients(const ConstVector& x) override {
    return span_.features().gradients(x, weights_.view());
  }

 private:
  Krls(Span span, double ridge, double threshold);

  [[nodiscard]] bool sparse() const { return threshold_ > 0; }

  /// Writes the prediction for the features `phi`, checks it, and sets `error_`.
  void note_error(const Vector& phi, const ConstVector& y, VectorRef prediction);

  /// Adds a row and a column to P for the weight of a new centre. That weight fits its sample
  /// exactly, as w′ = (y − φᵀw)/pivot. With unit noise on y, its variance is (1 + φᵀPφ)/pivot², and
  /// its covariance with w is −Pφ/pivot.
  void extend_covariance(const Span::Extension& extension);

  Span span_;
  double ridge_;
  double threshold_;
  Padded<double> weights_;  // n × q
  Covariance covariance_;   // P, for the sparse form only
  Scratch scratch_;
  Vector phi_, error_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
