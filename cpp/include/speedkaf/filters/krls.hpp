// Kernel RLS: exact with a ridge, or sparse as in Engel, Mannor and Meir (2004).
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/features/selection.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/rules/covariance.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Both forms work in the Cholesky basis φ(x) = R⁻ᵀk(x), where a new centre's weight is e/pivot
/// and no other weight moves. O(n²) a step.
///
/// With `threshold` = 0 every sample is a centre, and f is kernel ridge regression. Otherwise a
/// sample whose squared distance from the span is at most `threshold` only updates the weights.
class Krls final : public Model {
 public:
  Krls(Kernel kernel, double ridge, double threshold)
      : Krls(Span(std::move(kernel)), ridge, threshold) {}

  Krls(const Reader& in, const KernelFunctions& functions)
      : Krls(Span::load(in.section("span"), functions), in.number("ridge"),
             in.number("threshold")) {
    load_shape(in);
    weights_.assign(in.matrix("weights", span_.size(), output_size()));
    in.check(output_size() != 0 || span_.size() == 0, "outputs");
    if (sparse()) covariance_ = Covariance::load(in.section("covariance"), span_.size());
  }

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKrls; }
  [[nodiscard]] Index input_size() const override { return span_.features().input_size(); }
  [[nodiscard]] Projection expansion() const { return span_.features().collapse(weights_.view()); }

  [[nodiscard]] double ridge() const { return ridge_; }
  [[nodiscard]] double threshold() const { return threshold_; }

  Undo checkpoint() override { return undo_by_copy(*this); }

  void reset() override { *this = Krls(span_.features().kernel(), ridge_, threshold_); }

  void save(const Writer& out) override {
    Model::save(out);
    span_.save(out.section("span"));
    out.matrix("weights", weights_.view());
    out.number("ridge", ridge_);
    out.number("threshold", threshold_);
    if (sparse()) covariance_.save(out.section("covariance"));
  }

 protected:
  void begin(Index /*inputs*/, Index outputs) override { weights_.resize(0, outputs); }

  void learn(const ConstVector& x, const ConstVector& y, double /*weight*/,
             VectorRef prediction) override {
    const Projection& features = span_.features();
    const double diagonal = features.kernel().diagonal(x);
    if (sparse() && span_.size() != 0) {
      phi_.resize(span_.size());
      features.transform(x, phi_, scratch_);
      if (diagonal - phi_.squaredNorm() <= threshold_) {
        note_error(phi_, y, prediction);
        // Least squares on the present centres:  u = Pφ;  w ← w + ue/(1 + φᵀu)
        const auto u = covariance_.multiply(phi_);
        const double gain = 1 / (1 + std::max(0.0, phi_.dot(u)));
        for (Index j = 0; j < y.size(); ++j) weights_.view().col(j) += (gain * error_[j]) * u;
        covariance_.update(gain, 1, 0);
        return;
      }
    }
    require_memory("KRLS's Gram matrix", span_.size() + 1, span_.size() + 1, 8,
                   "set threshold, or use a Filter on an Eigenmap with max_centers");
    const auto k = features.kernel_vector(x, scratch_);
    Kernel::require_bounded(k);
    Kernel::require_bounded(Vector::Constant(1, diagonal));
    const Span::Extension extension = span_.extension(k, diagonal, ridge_);
    note_error(extension.column, y, prediction);
    span_.append(x, extension);
    weights_.append_row(error_ / extension.pivot);
    if (sparse()) extend_covariance(extension);
  }

  void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                MatrixRef* /*deviations*/) override {
    expansion().transform_all(samples, predictions);
  }

 private:
  Krls(Span span, double ridge, double threshold)
      : span_(std::move(span)), ridge_(ridge), threshold_(threshold) {
    require_non_negative("ridge", ridge);
    require_non_negative("threshold", threshold);
    require((ridge > 0) != (threshold > 0),
            "KRLS takes a positive ridge (exact) or a positive threshold (sparse), and not both");
  }

  [[nodiscard]] bool sparse() const { return threshold_ > 0; }

  void note_error(const Vector& phi, const ConstVector& y, VectorRef prediction) {
    for (Index j = 0; j < y.size(); ++j) prediction[j] = weights_.view().col(j).dot(phi);
    require_stable(prediction, y, false);
    error_ = y - prediction;
  }

  /// The new weight fits its sample exactly: w′ = (y − φᵀw)/pivot, with unit noise on y.
  void extend_covariance(const Span::Extension& extension) {
    const Index n = covariance_.size();
    const Vector u = covariance_.multiply(extension.column);
    Vector border(n + 1);
    border << u / -extension.pivot,
        (1 + extension.column.dot(u)) / (extension.pivot * extension.pivot);
    covariance_.append(border);
  }

  Span span_;
  double ridge_;
  double threshold_;
  Padded<double> weights_;
  Covariance covariance_;
  Scratch scratch_;
  Vector phi_, error_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
