// What the rules with a variance share: the gain of a Kalman update, and the scale of errors.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/error_scale.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A rule whose weights have a Gaussian posterior with covariance P. The noise on each target has
/// the variance `noise` / (the sample's weight).
class Bayesian : public Learner {
 public:
  [[nodiscard]] const ErrorScale* error_scale() const override { return &error_scale_; }

 protected:
  Bayesian(double noise, double forgetting);

  struct Gain {
    double h;              ///< φᵀPφ
    double of_weights;     ///< w ← w + of_weights · ePφ
    double of_covariance;  ///< P ← P − of_covariance · PφφᵀP
    double weight;         ///< the row's, after clipping
  };

  /// The gains for one part of a sample, given h = φᵀPφ. It also updates the error scale. If
  /// clipping leaves the share s of the error,
  ///
  ///     of_weights = s / (noise/weight + h),   of_covariance = s · of_weights
  ///
  /// So P shrinks by only s² of the usual. Otherwise the clipped target would be believed in full,
  /// and a rule that does not forget would keep that mistake.
  Gain weigh(const Observation& observation, Index part, double h);

  /// Where a subclass's state starts in a group, in doubles.
  [[nodiscard]] Index covariance_lanes() const {
    return own_lanes() + (error_scale_.lane_size() * kLanes);
  }

  void note_skipped(const Observation& observation) override {
    error_scale_.note_skipped(observation, samples_, forgetting_);
  }

  void start_state() override;
  void save_state(const Writer& out) const override;
  void load_state(const Reader& in) override;
  void exchange_state(LaneCursor& lane) override { error_scale_.exchange(lane); }

  double noise_;
  double forgetting_;
  ErrorScale error_scale_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
