// Normalised least mean squares.
#pragma once

#include <memory>
#include <optional>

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

  Nlms(double rate, std::optional<double> epsilon) : normalization_(rate, epsilon) {}
  explicit Nlms(const Reader& rule) : normalization_(rule) {}

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override { return {}; }

  [[nodiscard]] const Normalization& normalization() const { return normalization_; }

  Index learn_block(ObservationBlock& block) override;
  Lanes learn_lanes(double* group, const LaneObservations& observations) const override;

 private:
  double update(const Observation& observation) override;

  // The parts of `update`, `learn_block` and `learn_lanes` that differ if there is no ε.
  void regularized_update(const Observation& observation, double power, double rate);
  template <Index Parts>
  void regularized_block(ObservationBlock& block);
  /// The gain of lane i, whose own state is at `state`. It is negative if that needs `learn`.
  double lane_gain(double* state, const LaneObservations& observations, Index i) const;
  double regularized_lane_gain(double* state, const LaneObservations& observations, Index i) const;

  void start_state() override { normalization_.restart(weights_.cols()); }
  void save_state(const Writer& out) const override { normalization_.save(out); }
  void load_state(const Reader& in) override { normalization_.load(in, weights_.cols()); }
  void exchange_state(LaneCursor& lane) override { normalization_.exchange(lane); }

  Normalization normalization_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
