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
  void update(const Lesson& lesson) override { move_weights(lesson.phi, lesson.error, rate_); }

  double rate_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
