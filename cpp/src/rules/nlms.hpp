// Normalised least mean squares.
#pragma once

#include <memory>

#include "normalization.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// w ← w + rate · eφ/(ε + ‖φ‖²), in O(m). Normalization raises the divisor for a faint row.
class Nlms final : public Learner {
 public:
  static constexpr const char* kName = "NLMS";

  Nlms(double rate, double epsilon) : normalization_(rate, epsilon) {}
  explicit Nlms(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override { return {}; }

  [[nodiscard]] const Normalization& normalization() const { return normalization_; }

  Index learn_block(ObservationBlock& block) override;
  Lanes learn_lanes(double* group, const LaneObservations& observations) const override;

 private:
  double update(const Observation& observation) override;

  void start_state() override { normalization_.restart(); }
  void save_state(const Writer& out) const override { normalization_.save(out); }
  void load_state(const Reader& in) override { normalization_.load(in); }
  void exchange_state(LaneCursor& lane) override { normalization_.exchange(lane); }

  Normalization normalization_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
