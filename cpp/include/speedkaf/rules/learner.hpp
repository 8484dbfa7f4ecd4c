// What a filter needs from an update rule. Each rule is a subclass in a file of its own.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/error_scale.hpp"
#include "speedkaf/rules/lanes.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf::simd {
struct Gains;
}  // namespace speedkaf::simd

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Which orthonormal basis a rule needs from a growing map.
enum class Basis : std::uint8_t {
  kAny,      ///< the rule predicts alike in all of them
  kCenters,  ///< the eigenfunctions of the centres, by falling eigenvalue
  kRows,     ///< the principal directions of the rows
};

/// What a Filter must know about its rule.
struct RuleTraits {
  Basis basis = Basis::kAny;
  bool may_diverge = false;    ///< some settings make it unstable
  bool kernel_prior = false;   ///< its variance counts what the features leave out of the kernel
  bool slow_to_move = false;   ///< a change of basis costs O(m³)
  bool winds_up = false;       ///< it caps each feature's variance, which suits the eigenbasis best
  bool ignores_zeros = false;  ///< a new feature that stays 0 makes no difference to it
  Index features = 0;          ///< the m that its settings require, or 0 for any
  double noise = 1, forgetting = 1;  ///< its settings, which Basis::kRows needs
};

/// A rule's settings, by the names of its arguments. A number is a 1 × 1 matrix.
using RuleSettings = std::map<std::string, Matrix>;

/// A linear adaptive filter: a rule's settings together with its state. The weights are (m × q),
/// for m features and q outputs. Rule makes learners, and gives their formulas.
class Learner {
 public:
  Learner() = default;
  Learner& operator=(const Learner&) = delete;
  virtual ~Learner() = default;

  [[nodiscard]] virtual std::unique_ptr<Learner> clone() const = 0;
  /// The name under which the rule is saved.
  [[nodiscard]] virtual const char* name() const = 0;
  [[nodiscard]] virtual RuleSettings settings() const = 0;
  [[nodiscard]] virtual RuleTraits traits() const = 0;

  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] Index size() const { return weights_.rows(); }
  [[nodiscard]] Index parts() const { return parts_; }
  [[nodiscard]] Count samples() const { return samples_; }

  /// Sets the shapes, and forgets all that was learned. For `parts`, see Observation.
  void start(Index features, Index outputs, Index parts);

  /// Updates the weights with one sample, and returns the weight that the sample had after
  /// clipping. In the steady state it does not allocate.
  double learn(const Observation& observation) {
    ++samples_;
    return update(observation);
  }

  /// Predicts and learns the leading samples of a block, as `learn` would to round-off, but faster.
  /// Returns how many. That is 0 if the first needs `learn`, or if the rule has no block form.
  virtual Index learn_block(ObservationBlock& /*block*/) { return 0; }

  /// Counts a sample that is not learned from. Its `phi` is empty.
  void skip(const Observation& observation);

  /// Moves the weights and the rest of the state to a new basis. The first `kept` features, which
  /// are the linear terms, are not part of the basis and stay as they are.
  void change_basis(const BasisChange& change, Index kept);

  /// The same in O(m²). It takes the covariance of `moved`, an earlier copy of this learner that
  /// has already made the change.
  void change_basis(const BasisChange& change, Index kept, Learner& moved);

  /// Null for a rule that has no variance.
  [[nodiscard]] virtual const ErrorScale* error_scale() const { return nullptr; }

  /// noise + φᵀPφ + outside, which `error_scale` turns into the variance of an output's error.
  [[nodiscard]] virtual double variance(const ConstVector& /*phi*/, double /*outside*/) const {
    return kInfinity;
  }

  /// `variance` for the sample that is about to be learned. It may do a part of that step now, so
  /// that the two together cost little more than the step.
  virtual double expected_variance(const ConstVector& phi, double outside) {
    return variance(phi, outside);
  }

  /// The same for each column of `phi` (m × N): out ← out + noise + φᵀPφ.
  virtual void add_variances(const ConstMatrix& phi, VectorRef out, WorkSpace<double>& work) const;

  /// Takes the state that it would have after `count` samples, given Σ [φ; y][φ; y]ᵀ over them in
  /// `moments`, (m + q) × (m + q). It throws for a rule that has no such closed form.
  virtual void solve(const ConstMatrix& /*moments*/, Count /*count*/) { reject(kUnsolvable); }

  // The next three serve LearnerArray. A `group` holds the state of kLanes learners that have the
  // settings and the shapes of this one: W, the number of samples, and then the rule's own state.

  /// Copies the whole state to or from one lane of a group.
  void exchange(LaneCursor& lane);

  /// Updates each learner of the group that needs only the rule's plain formula, and returns which:
  /// their weights, and 0 for the others. Those are left as they were, for `learn`. It leaves the
  /// number of samples to the caller.
  virtual Lanes learn_lanes(double* /*group*/, const LaneObservations& /*observations*/) const {
    return Lanes::Zero();
  }

  /// noise + φᵀPφ of each learner, for the m numbers `phi`. `work` has room for as many.
  [[nodiscard]] virtual Lanes lane_variances(const double* /*group*/, const double* /*phi*/,
                                             double* /*work*/) const {
    return Lanes::Constant(kInfinity);
  }

  /// Where the rule's own state starts in a group, in doubles.
  [[nodiscard]] Index own_lanes() const { return (weights_.size() + 1) * kLanes; }

  void save(const Writer& out) const;

  /// Reads all but the rule, which the subclass's constructor has read.
  void load(const Reader& in);

 protected:
  static constexpr const char* kUnsolvable =
      "normal equations need RLS or Tracker, with forgetting=1";

  Learner(const Learner&) = default;

  /// The rule itself. It returns what `learn` does.
  virtual double update(const Observation& observation) = 0;
  virtual void note_skipped(const Observation& /*observation*/) {}

  // A rule that keeps more than its weights overrides these. They are called by `start`, the two
  // forms of `change_basis`, `save`, `load` and `exchange`, after those have dealt with the
  // weights.
  virtual void start_state() {}
  virtual void move_state(const BasisChange& /*change*/, Index /*kept*/) {}
  virtual void take_state(Learner& /*moved*/) {}
  virtual void save_state(const Writer& /*out*/) const {}
  virtual void load_state(const Reader& /*in*/) {}
  virtual void exchange_state(LaneCursor& /*lane*/) {}

  /// `value` as an entry of RuleSettings.
  static Matrix setting(double value);

  /// W ← W + gain · direction · eᵀ, where e holds each output's error in the given `part`.
  void move_weights(const ConstVector& direction, const Observation& observation, Index part,
                    double gain);

  /// The same on a group, for the m numbers of `direction`.
  void move_lane_weights(double* group, const double* direction,
                         const LaneObservations& observations, Index part, const Lanes& gain) const;

  /// The steps W ← W + gainsᵢ · φᵢeᵢᵀ on the first `count` samples of a block. `block.work` must
  /// not hold the gains.
  void descend(ObservationBlock& block, const double* gains, Index count);

  /// Whether `descend` can take this block. It cannot stop at an error that is to be clipped. It
  /// takes one output at a time, so it cannot decide on two together.
  [[nodiscard]] bool can_descend(const ObservationBlock& block) const {
    return !block.unclipped && (block.symbols == nullptr || weights_.cols() == 1);
  }

  /// The same steps for one `output`, with gains that may depend on the errors.
  void descend(ObservationBlock& block, const simd::Gains& gains, Index count, Index output);

  /// Counts the first `count` samples of a block as learned, but for those of weight 0.
  void count_samples(const ObservationBlock& block, Index count);

  /// The most samples for one call of `descend`, so that their gains fit on the stack.
  static constexpr Index kDescentBlock = 768;

  Matrix weights_;
  Count samples_ = 0;
  Index parts_ = 1;  // of each Observation
};

/// Throws unless `forgetting` is a usable forgetting factor.
void require_forgetting(double forgetting);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
