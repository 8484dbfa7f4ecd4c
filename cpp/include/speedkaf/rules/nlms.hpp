// Normalised least mean squares.
#pragma once

#include <memory>

#include "speedkaf/rules/normalization.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// w ← w + rate · eφ/(ε + ‖φ‖²), in O(m).
class Nlms final : public Learner {
 public:
  static constexpr const char* kName = "NLMS";

  Nlms(double rate, double epsilon) : normalization_(rate, epsilon) {}
  explicit Nlms(const Reader& rule) : Nlms(rule.number("rate"), rule.number("epsilon")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<Nlms>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override {
    return {{"rate", setting(normalization_.rate())},
            {"epsilon", setting(normalization_.epsilon())}};
  }
  [[nodiscard]] RuleTraits traits() const override { return {}; }

  [[nodiscard]] const Normalization& normalization() const { return normalization_; }

 private:
  double update(const Lesson& lesson) override {
    const double weight = lesson.clipped_weight();
    const double power = normalization_.epsilon() + lesson.phi.col(0).squaredNorm();
    const double divisor = normalization_.divisor(power, lesson.error.squaredNorm(), weights_);
    const double gain = normalization_.rate(weight) / divisor;
    for (Index part = 0; part < parts_; ++part)
      move_weights(lesson.phi.col(part), lesson, part, gain);
    normalization_.note(power, lesson.error.squaredNorm(), divisor > power);
    return weight;
  }

  void start_state() override { normalization_.restart(); }
  void save_state(const Writer& out) const override { normalization_.save(out); }
  void load_state(const Reader& in) override { normalization_.load(in); }

  Normalization normalization_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
