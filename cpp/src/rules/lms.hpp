// Least mean squares: the paper's Algorithm 1.
#pragma once

#include <memory>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// w ← w + rate · eφ, in O(m).
class Lms final : public Learner {
 public:
  static constexpr const char* kName = "LMS";

  explicit Lms(double rate);
  explicit Lms(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override;

  Index learn_block(ObservationBlock& block) override;
  Lanes learn_lanes(double* group, const LaneObservations& observations) const override;

 private:
  double update(const Observation& observation) override;

  double rate_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
