// Least mean squares: the paper's Algorithm 1.
#pragma once

#include <memory>

#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// w ← w + rate · eφ, in O(m).
class Lms final : public Learner {
 public:
  static constexpr const char* kName = "LMS";

  explicit Lms(double rate) : rate_(rate) { require_positive("rate", rate); }
  explicit Lms(const Reader& rule) : Lms(rule.number("rate")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<Lms>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override { return {{"rate", setting(rate_)}}; }
  [[nodiscard]] RuleTraits traits() const override {
    RuleTraits traits;
    traits.may_diverge = true;
    return traits;
  }

 private:
  double update(const Lesson& lesson) override {
    const double weight = lesson.clipped_weight();
    for (Index part = 0; part < parts_; ++part)
      move_weights(lesson.phi.col(part), lesson, part, rate_ * weight);
    return weight;
  }

  double rate_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
