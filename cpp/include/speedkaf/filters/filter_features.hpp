// The features of a filter: a map that is fixed or grows, after optional linear terms.
#pragma once

#include <memory>
#include <utility>

#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/filters/error_gate.hpp"
#include "speedkaf/filters/front_end.hpp"
#include "speedkaf/filters/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/support/cloned.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

struct RowSettings;

/// The vector that a Filter's rule sees: [linear · (1, x); φ(x)], or φ(x) alone. It owns the map φ,
/// and keeps the initial Eigenmap so that the filter can be reset.
class FilterFeatures {
 public:
  FilterFeatures(std::shared_ptr<const FeatureMap> map, const FilterSettings& settings);

  FilterFeatures(Eigenmap map, const FilterSettings& settings);

  /// Reads what `save` wrote, and checks it against the `learner` that was saved with it.
  FilterFeatures(const Reader& in, const KernelFunctions& functions, const Learner& learner,
                 const GateSettings& gate);

  [[nodiscard]] const FilterSettings& settings() const { return settings_; }
  /// The entries of a row, which with `taps` holds that many samples.
  [[nodiscard]] Index inputs() const { return inputs_; }
  [[nodiscard]] Index linear_size() const { return settings_.linear > 0 ? inputs_ + 1 : 0; }
  [[nodiscard]] Index size() const { return linear_size() + map().size(); }

  /// How many feature vectors a sample has: 2 if the features are complex, or else 1. See
  /// Observation.
  [[nodiscard]] Index parts() const;

  /// The delay line and the symmetry that its rows need.
  [[nodiscard]] FrontEnd front_end() const;

  [[nodiscard]] const FeatureMap& map() const { return growth_ ? growth_->features() : *map_; }
  [[nodiscard]] std::shared_ptr<const FeatureMap> shared_map() const {
    return growth_ ? growth_->shared_features() : map_;
  }

  /// Null unless the map is a combination of kernel functions.
  [[nodiscard]] const Projection* projection() const;

  /// Whether a step predicts from the kernel expansion in O(nd), and computes features only for a
  /// sample that it learns from. That pays when the gate skips samples.
  [[nodiscard]] bool on_demand() const {
    return settings_.gate.skip_below > 0 && projection() != nullptr;
  }

  /// Whether the samples themselves are the features, as they are for a linear filter.
  [[nodiscard]] bool are_samples() const {
    return settings_.linear == 0 && map().kind() == MapKind::kIdentity;
  }

  /// k(x, x) − ‖φ‖²: the prior variance at `x` that its features `phi` leave out. It is 0 for a map
  /// that has no kernel.
  [[nodiscard]] double outside(const ConstVector& x, const ConstVector& phi) const;

  /// Q, if the map in use is Qᵀ times that of a fixed eigenmap; see
  /// Projection::trapezoidal_rotation. It is otherwise null.
  [[nodiscard]] const Matrix* rotation() const { return rotation_.get(); }

  /// Rotates a fixed eigenmap, if that pays and makes no difference to `rule`.
  void rotate_for(const RuleTraits& rule);

  /// Returns from a rotated map to the eigenbasis.
  void rotate_back();

  /// The eigenmap as it is now, if there is one.
  [[nodiscard]] const Eigenmap* eigenmap() const {
    return growth_ ? &growth_->map() : initial_.get();
  }

  /// Empty unless the map grows.
  [[nodiscard]] Cloned<Growth>& growth() { return growth_; }
  [[nodiscard]] const Cloned<Growth>& growth() const { return growth_; }

  /// Sets the map to use while the Growth is lent to another thread.
  void set_map(std::shared_ptr<const FeatureMap> map) { map_ = std::move(map); }

  /// Makes the present features the fixed map, and the one that `restart` returns to.
  void stop_growing();

  /// Returns to the initial map. If that is to grow, `rule` decides in which basis.
  void restart(const RuleTraits& rule);

  /// Fixes d, and checks that the features suit `rule`.
  void set_inputs(Index inputs, const RuleTraits& rule);

  /// Writes the features of `samples` (d × N) into `out` (parts · size × N). A column holds its
  /// parts one after the other.
  void compute(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const;

  void save(const Writer& out) const;

 private:
  [[nodiscard]] bool takes_any_basis(const RuleTraits& rule) const;

  [[nodiscard]] RowSettings row_settings(const RuleTraits& rule) const;

  template <class Kind, class... Arguments>
  void grow_by(const Arguments&... arguments) {
    growth_ = Cloned<Growth>(std::make_unique<Kind>(arguments...));
  }

  void use_rotation(Matrix rotation);

  void load_eigenmap(const Reader& in, const KernelFunctions& functions, const RuleTraits& rule);

  /// Throws if the settings, the number of features and the rule do not go together.
  void check(const RuleTraits& rule) const;

  FilterSettings settings_;
  std::shared_ptr<const Eigenmap> initial_;  // null for any other kind of map
  std::shared_ptr<const FeatureMap> map_;    // in use while `growth_` is empty
  std::shared_ptr<const Matrix> rotation_;
  Cloned<Growth> growth_;
  Index inputs_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
