// Kernel LMS (Liu, Pokharel and Príncipe 2008) and its quantised form (Chen and others 2012).
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// f ← f + η e k(c, ·), where c is the nearest centre if its squared distance from the sample is
/// below `novelty`, and otherwise the sample, as a new centre. O(nd) a step.
class Klms final : public Model {
 public:
  Klms(Kernel kernel, double rate, double novelty = 0);

  Klms(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKlms; }
  [[nodiscard]] Index input_size() const override { return expansion_.input_size(); }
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

 private:
  Klms(Projection expansion, double rate, double novelty);

  Projection expansion_;
  double rate_;
  double novelty_;
  Scratch scratch_;
  Vector change_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
