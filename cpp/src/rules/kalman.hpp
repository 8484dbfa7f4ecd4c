// What the rules with a full covariance share: the Kalman update, and moving P to a new basis.
#pragma once

#include <algorithm>
#include <utility>

#include "bayesian.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/covariance.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The measurement update of a Kalman filter whose state is the weights, in O(m²):
///
///     u = Pφ,   gain = 1 / (noise + φᵀu),   w ← w + gain · eu,   P ← P − gain · uuᵀ
///
/// All outputs share P, which starts as `prior` · I. A subclass adds the time update.
class Kalman : public Bayesian {
 public:
  [[nodiscard]] const Covariance& covariance() const { return covariance_; }

  [[nodiscard]] double variance(const ConstVector& phi, double outside) const override {
    return noise_ + std::max(0.0, covariance_.quadratic(phi)) + outside;
  }

  /// One pass over P serves this and the update.
  double expected_variance(const ConstVector& phi, double outside) override;

  void add_variances(const ConstMatrix& phi, VectorRef out,
                     WorkSpace<double>& work) const override {
    out.array() += noise_;
    covariance_.add_quadratics(phi, out, work);
  }

  [[nodiscard]] Lanes lane_variances(const double* group, const double* phi,
                                     double* work) const override;

  void solve(const ConstMatrix& moments, Count count) override;

 protected:
  /// What follows each measurement:  w ← decay · w,   P ← scale · P + ridge · I
  struct TimeUpdate {
    double decay, scale, ridge;
  };

  /// φᵀPφ may be negative by this share of the noise, which hardly changes the gain, before P is
  /// repaired.
  static constexpr double kNegativeTolerance = 1e-6;

  Kalman(double prior, double noise, double forgetting)
      : Bayesian(noise, forgetting), prior_(prior) {}

  /// Updates the weights with one part of a sample. It leaves the update of P to the caller, which
  /// can then join it with the time update.
  Gain measure(const Observation& observation, Index part);

  /// The same for all parts. Only the last part's update of P is left to the caller.
  Gain measure(const Observation& observation);

  /// Whether round-off has left h = φᵀPφ usable.
  [[nodiscard]] bool sound(double h) const {
    return h > -kNegativeTolerance * noise_ && h < kInfinity;
  }

  /// Learner::learn_block on at most `count` samples, each followed by the `time` update.
  Index measure_block(ObservationBlock& block, Index count, const TimeUpdate& time);

  /// Learner::learn_lanes for the filters that have `weights`, followed by the `time` update.
  Lanes measure_lanes(double* group, const LaneObservations& observations, const Lanes& weights,
                      const TimeUpdate& time) const;

  void start_state() override;

  void move_state(const BasisChange& change, Index kept) override;

  void take_state(Learner& moved) override {
    std::swap(covariance_, dynamic_cast<Kalman&>(moved).covariance_);
  }

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  void exchange_state(LaneCursor& lane) override;

  double prior_;
  Covariance covariance_;

 private:
  struct BlockTables;

  // The stages of `measure_block`, on `count` samples from `first` on, which fit in a panel.

  /// Fills the tables up to S and ŷ.
  void prepare_panel(const ObservationBlock& block, Index first, Index count, BlockTables& tables);
  /// If the targets are decisions, the elimination did not know them. This finds ŷ and the steps
  /// again, and decides on each sample in turn.
  void decide_panel(ObservationBlock& block, Index first, Index count, const BlockTables& tables);
  /// After the elimination: writes the predictions, and returns how many samples are to be learned.
  Index accept_panel(ObservationBlock& block, Index first, Index count, const BlockTables& tables);
  /// Updates W and P with that many.
  void apply_panel(Index count, BlockTables& tables);

  /// Repairs a P that round-off has made indefinite, in O(m³), by taking the absolute value of each
  /// eigenvalue. A P that is not finite returns to the prior.
  void restore_definiteness();
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
