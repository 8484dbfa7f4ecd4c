// What a filter needs from an update rule. Each rule is a subclass in a file of its own.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/error_scale.hpp"
#include "speedkaf/rules/observation.hpp"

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
  bool may_diverge = false;   ///< some settings make it unstable
  bool kernel_prior = false;  ///< its variance counts what the features leave out of the kernel
  bool slow_to_move = false;  ///< a change of basis costs O(m³)
  Index features = 0;         ///< the m that its settings require, or 0 for any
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

  /// Takes the state that it would have after `count` samples, given Σ [φ; y][φ; y]ᵀ over them in
  /// `moments`, (m + q) × (m + q). It throws for a rule that has no such closed form.
  virtual void solve(const ConstMatrix& /*moments*/, Count /*count*/) { reject(kUnsolvable); }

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
  // forms of `change_basis`, `save` and `load`, after those have dealt with the weights.
  virtual void start_state() {}
  virtual void move_state(const BasisChange& /*change*/, Index /*kept*/) {}
  virtual void take_state(Learner& /*moved*/) {}
  virtual void save_state(const Writer& /*out*/) const {}
  virtual void load_state(const Reader& /*in*/) {}

  /// `value` as an entry of RuleSettings.
  static Matrix setting(double value);

  /// W ← W + gain · direction · eᵀ, where e holds each output's error in the given `part`.
  void move_weights(const ConstVector& direction, const Observation& observation, Index part,
                    double gain);

  Matrix weights_;
  Count samples_ = 0;
  Index parts_ = 1;  // of each Observation
};

/// Throws unless `forgetting` is a usable forgetting factor.
void require_forgetting(double forgetting);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
