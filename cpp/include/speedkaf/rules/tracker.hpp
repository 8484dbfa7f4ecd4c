// A Gaussian process that forgets towards its prior, and so cannot wind up.
#pragma once

#include <memory>

#include "speedkaf/rules/kalman.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A Kalman update from the prior N(0, I), in O(m²).
class Tracker final : public Kalman {
 public:
  static constexpr const char* kName = "Tracker";

  Tracker(double noise, double forgetting) : Kalman(1, noise, forgetting) {
    require_positive("noise", noise);
  }
  explicit Tracker(const Reader& rule) : Tracker(rule.number("noise"), rule.number("forgetting")) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override {
    return std::make_unique<Tracker>(*this);
  }
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override {
    return {{"noise", setting(noise_)}, {"forgetting", setting(forgetting_)}};
  }
  [[nodiscard]] RuleTraits traits() const override {
    RuleTraits traits;
    traits.kernel_prior = true;
    traits.slow_to_move = true;
    return traits;
  }

 private:
  double update(const Lesson& lesson) override {
    const Gain gain = measure(lesson);
    // w ← √λ w;  P ← λP + (1 − λ)I
    covariance_.update(gain.of_covariance, forgetting_, 1 - forgetting_);
    if (forgetting_ < 1) weights_ *= std::sqrt(forgetting_);
    return gain.weight;
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
