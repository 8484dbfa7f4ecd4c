// What the rules with a variance share: the gain of a Kalman update, and the scale of errors.
#pragma once

#include <utility>

#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Its weights have a Gaussian posterior, and each target has noise of variance noise/weight.
class Bayesian : public Learner {
 public:
  [[nodiscard]] const ErrorScale* error_scale() const override { return &error_scale_; }

 protected:
  Bayesian(double noise, double forgetting) : noise_(noise), forgetting_(forgetting) {
    require_forgetting(forgetting);
  }

  struct Gain {
    double h;              ///< φᵀPφ
    double of_weights;     ///< w ← w + of_weights · ePφ
    double of_covariance;  ///< P ← P − of_covariance · PφφᵀP
    double weight;         ///< the row's, after clipping
  };

  /// An error that is clipped to a share s shrinks P by only s² of the usual. Otherwise the clipped
  /// target would be believed in full, and a rule that does not forget would keep that mistake.
  Gain weigh(const Lesson& lesson, Index part, double h) {
    const double variance = noise_ + h + lesson.outside;
    const double share = error_scale_.share(lesson, variance);
    if (part == parts_ - 1) error_scale_.note(lesson, variance, share, samples_, forgetting_);
    const double own_noise = noise_ / lesson.weight;
    const double gain = share / (own_noise + h);
    return {h, gain, share * gain, share * noise_ / (own_noise + ((1 - share) * h))};
  }

  void note_skipped(const Lesson& lesson) override {
    error_scale_.note_skipped(lesson, samples_, forgetting_);
  }

  void start_state() override { error_scale_ = ErrorScale(Vector::Ones(weights_.cols())); }
  void save_state(const Writer& out) const override { error_scale_.save(out.section("errors")); }
  void load_state(const Reader& in) override {
    error_scale_ = ErrorScale::load(in.section("errors"), weights_.cols());
  }

  double noise_;
  double forgetting_;
  ErrorScale error_scale_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
