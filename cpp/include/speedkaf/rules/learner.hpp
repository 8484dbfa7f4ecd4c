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

/// The orthonormal basis that a rule needs from a growing map.
enum class Basis : std::uint8_t {
  kAny,
  kCenters,  ///< the eigenfunctions of the centres, by falling eigenvalue
  kRows,     ///< the principal directions of the rows
};

struct RuleTraits {
  Basis basis = Basis::kAny;
  bool may_diverge = false;
  bool kernel_prior = false;  ///< its variance counts what the features leave out of the kernel
  bool slow_to_move = false;  ///< a change of basis costs O(m³)
  Index features = 0;         ///< how many its settings are for, or 0 for any number
  double noise = 1, forgetting = 1;  ///< for Basis::kRows
};

/// By the names of the rule's arguments. A number is 1 × 1.
using RuleSettings = std::map<std::string, Matrix>;

/// A linear adaptive filter, with (m × outputs) weights.
class Learner {
 public:
  Learner() = default;
  Learner& operator=(const Learner&) = delete;
  virtual ~Learner() = default;

  [[nodiscard]] virtual std::unique_ptr<Learner> clone() const = 0;
  [[nodiscard]] virtual const char* name() const = 0;
  [[nodiscard]] virtual RuleSettings settings() const = 0;
  [[nodiscard]] virtual RuleTraits traits() const = 0;

  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] Index size() const { return weights_.rows(); }
  [[nodiscard]] Index parts() const { return parts_; }
  [[nodiscard]] Count samples() const { return samples_; }

  /// Takes its shapes, and the state of having learned nothing.
  void start(Index features, Index outputs, Index parts);

  /// Returns the weight that the row had after clipping. It does not allocate.
  double learn(const Observation& observation) {
    ++samples_;
    return update(observation);
  }

  /// For a row that is not learned from. It comes without features.
  void skip(const Observation& observation);

  /// Moves to a new basis. The first `kept` coordinates are not part of it, and stay.
  void change_basis(const BasisChange& change, Index kept);

  /// The same in O(m²), given an earlier copy of this learner that has made the change.
  void change_basis(const BasisChange& change, Index kept, Learner& moved);

  /// Null for a rule that has no variance.
  [[nodiscard]] virtual const ErrorScale* error_scale() const { return nullptr; }

  /// The variance of an error, up to `error_scale`.
  [[nodiscard]] virtual double variance(const ConstVector& /*phi*/, double /*outside*/) const {
    return kInfinity;
  }

  /// Takes the state that it would have after `count` samples whose sums of [φ; y][φ; y]ᵀ are
  /// `moments`.
  virtual void solve(const ConstMatrix& /*moments*/, Count /*count*/) { reject(kUnsolvable); }

  void save(const Writer& out) const;

  /// Reads all but the rule, which the subclass's constructor has read.
  void load(const Reader& in);

 protected:
  static constexpr const char* kUnsolvable =
      "normal equations need RLS or Tracker, with forgetting=1";

  Learner(const Learner&) = default;

  virtual double update(const Observation& observation) = 0;
  virtual void note_skipped(const Observation& /*lesson*/) {}

  // What a rule keeps beside its weights.
  virtual void start_state() {}
  virtual void move_state(const BasisChange& /*change*/, Index /*kept*/) {}
  virtual void take_state(Learner& /*moved*/) {}
  virtual void save_state(const Writer& /*out*/) const {}
  virtual void load_state(const Reader& /*in*/) {}

  static Matrix setting(double value);

  /// w ← w + gain · direction · errorᵀ
  void move_weights(const ConstVector& direction, const Observation& observation, Index part,
                    double gain);

  Matrix weights_;
  Count samples_ = 0;
  Index parts_ = 1;  // of each Lesson
};

void require_forgetting(double forgetting);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
