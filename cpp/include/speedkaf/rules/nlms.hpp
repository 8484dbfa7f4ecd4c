// Normalised least mean squares.
#pragma once

#include <memory>

#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// w ← w + rate · eφ/(ε + ‖φ‖²), in O(m).
class Nlms final : public Learner {
 public:
  static constexpr const char* kName = "NLMS";

  Nlms(double rate, double epsilon) : rate_(rate), epsilon_(epsilon) {
    require_positive("rate", rate);
    if (rate >= 2) reject("rate must be below 2, where NLMS is stable, not " + text(rate));
    require_positive("epsilon", epsilon);
  }
  explicit Nlms(const Reader& rule) : Nlms(rule.number("rate"), rule.number("epsilon")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<Nlms>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override {
    return {{"rate", setting(rate_)}, {"epsilon", setting(epsilon_)}};
  }
  [[nodiscard]] RuleTraits traits() const override { return {}; }

 private:
  void update(const Lesson& lesson) override {
    move_weights(lesson.phi, lesson.error, rate_ / (epsilon_ + lesson.phi.squaredNorm()));
  }

  double rate_;
  double epsilon_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
