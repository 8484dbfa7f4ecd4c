// Kernel LMS (Liu, Pokharel and Príncipe 2008) and its quantised form (Chen and others 2012).
#pragma once

#include <utility>

#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/model.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// f ← f + η e k(c, ·), where c is the nearest centre if its squared distance from the sample is
/// below `novelty`, and otherwise the sample, as a new centre. O(nd) a step.
class Klms final : public Model {
 public:
  Klms(Kernel kernel, double rate, double novelty = 0)
      : Klms(Projection(std::move(kernel)), rate, novelty) {}

  Klms(const Reader& in, const KernelFunctions& functions)
      : Klms(Projection::load(in.section("expansion"), functions), in.number("rate"),
             in.number("novelty")) {
    load_shape(in);
    in.check(expansion_.size() == output_size() &&
                 (output_size() == 0) == (expansion_.centers().rows() == 0) &&
                 !expansion_.single_precision(),
             "expansion");
  }

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kKlms; }
  [[nodiscard]] Index input_size() const override { return expansion_.input_size(); }
  [[nodiscard]] const Projection& expansion() const { return expansion_; }

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] double novelty() const { return novelty_; }

  Undo checkpoint() override { return undo_by_copy(*this); }

  void reset() override { *this = Klms(expansion_.kernel(), rate_, novelty_); }

  void save(const Writer& out) override {
    Model::save(out);
    expansion_.save(out.section("expansion"));
    out.number("rate", rate_);
    out.number("novelty", novelty_);
  }

 protected:
  void begin(Index /*inputs*/, Index /*outputs*/) override {}

  void learn(const ConstVector& x, const ConstVector& y, double /*weight*/,
             VectorRef prediction) override {
    expansion_.transform(x, prediction, scratch_);
    require_stable(prediction, y, true);
    note_target(y);
    change_ = rate_ * (y - prediction);
    const Neighbor neighbor =
        novelty_ > 0 ? nearest_center(expansion_.centers(), x.data(), scratch_.distances)
                     : Neighbor();
    if (neighbor.squared_distance < novelty_) {
      expansion_.adjust(neighbor.index, change_);
    } else {
      expansion_.append(x, change_);
    }
  }

  void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                MatrixRef* /*deviations*/) override {
    expansion_.transform_all(samples, predictions);
  }

 private:
  Klms(Projection expansion, double rate, double novelty)
      : expansion_(std::move(expansion)), rate_(rate), novelty_(novelty) {
    require_positive("rate", rate);
    require_non_negative("novelty", novelty);
  }

  Projection expansion_;
  double rate_;
  double novelty_;
  Scratch scratch_;
  Vector change_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
