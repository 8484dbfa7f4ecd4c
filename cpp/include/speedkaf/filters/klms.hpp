// Kernel least mean squares, and its quantised form.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// KLMS (Liu, Pokharel and Príncipe, 2008) and QKLMS (Chen, Zhao, Zhu and Príncipe, 2012). The
/// model is a kernel expansion over n centres, and a step costs O(nd):
///
///     f(x) = Σ αᵢ k(cᵢ, x),   e = y − f(x),   f ← f + rate · e · k(c, ·)
///
/// c is the nearest centre if its squared distance from x is below `novelty`. Otherwise x becomes a
/// new centre, and c = x. Nothing else limits n.
class Klms final : public Model {
 public:
  /// `rate` is positive, and the filter can diverge if rate · k(x, x) exceeds 2. With `novelty` = 0
  /// every sample becomes a centre, which is plain KLMS.
  Klms(Kernel kernel, double rate, double novelty = 0);

  /// Reads what `save` wrote. `functions` supplies the kernel's custom terms.
  Klms(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKlms; }
  [[nodiscard]] Index input_size() const override { return expansion_.input_size(); }
  /// f, with its centres (n × d) and its coefficients α (n × q).
  [[nodiscard]] const Projection& expansion() const { return expansion_; }

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] double novelty() const { return novelty_; }

  Undo checkpoint() override;

  void reset() override { *this = Klms(expansion_.kernel(), rate_, novelty_); }

  void save(const Writer& out) override;

 protected:
  void begin(Index /*inputs*/, Index /*outputs*/) override {}

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                MatrixRef* /*deviations*/) override {
    expansion_.transform_all(samples, predictions);
  }

  [[nodiscard]] Matrix gradients(const ConstVector& x) override {
    return expansion_.gradients(x, Matrix::Identity(output_size(), output_size()));
  }

 private:
  Klms(Projection expansion, double rate, double novelty);

  Projection expansion_;
  double rate_;
  double novelty_;
  Scratch scratch_;
  Vector change_;  // rate · e
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
