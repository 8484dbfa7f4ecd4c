// A Gaussian process that forgets towards its prior, and so cannot wind up.
#pragma once

#include <cmath>
#include <memory>

#include "kalman.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Rule::tracker, which gives its source. It is a Kalman update from the prior N(0, I), followed by
/// w ← √λ w and P ← λP + (1 − λ)I. It costs O(m²).
class Tracker final : public Kalman {
 public:
  static constexpr const char* kName = "Tracker";

  Tracker(double noise, double forgetting);
  explicit Tracker(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override;

  Index learn_block(ObservationBlock& block) override;
  Lanes learn_lanes(double* group, const LaneObservations& observations) const override;

 private:
  [[nodiscard]] TimeUpdate time_update() const {
    return {std::sqrt(forgetting_), forgetting_, 1 - forgetting_};
  }

  double update(const Observation& observation) override;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
