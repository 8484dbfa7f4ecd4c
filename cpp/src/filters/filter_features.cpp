#include "speedkaf/filters/filter_features.hpp"

#include <algorithm>

#include "../features/center_growth.hpp"
#include "../features/row_growth.hpp"
#include "../features/storage.hpp"
#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE FilterFeatures::FilterFeatures(std::shared_ptr<const FeatureMap> map,
                                               const FilterSettings& settings)
    : settings_(settings), map_(std::move(map)) {
  require(!settings.grow, "only an Eigenmap can grow");
}

SPEEDKAF_INLINE FilterFeatures::FilterFeatures(Eigenmap map, const FilterSettings& settings)
    : settings_(settings) {
  if (!settings.grow && map.size() == 0) {
    throw NotFitted("the Eigenmap is not fitted; call fit(X) on it first, or pass grow=True");
  }
  if (map.settings().symmetry == Symmetry::kPhase) settings_.signal = Signal::kComplex;
  map.use_single_precision(settings.single);
  map_ = map.basis();
  initial_ = std::make_shared<Eigenmap>(std::move(map));
}

SPEEDKAF_INLINE FilterFeatures::FilterFeatures(const Reader& in, const KernelFunctions& functions,
                                               const Learner& learner, const GateSettings& gate)
    : inputs_(in.size("inputs")) {
  settings_.linear = in.number("linear");
  settings_.signal = in.choice("signal", Signal::kComplex);
  settings_.gate = gate;
  if (in.has("taps")) settings_.taps = in.size("taps");
  if (in.flag("has_eigenmap")) {
    load_eigenmap(in, functions, learner.traits());
  } else {
    map_ = load_features(in.section("features"), functions, learner.size() - linear_size());
  }
  in.check(map().input_size() == inputs_ || (growth_ && map().input_size() == 0), "inputs");
  check(learner.traits());
}

SPEEDKAF_INLINE Index FilterFeatures::parts() const {
  return settings_.signal == Signal::kComplex && are_samples() ? 2 : 1;
}

SPEEDKAF_INLINE FrontEnd FilterFeatures::front_end() const {
  if (!initial_ || initial_->settings().symmetry == Symmetry::kNone) return {settings_.taps, {}};
  require(settings_.signal == Signal::kComplex, "phase symmetry needs complex signals");
  return {settings_.taps, initial_->settings().reference};
}

SPEEDKAF_INLINE const Projection* FilterFeatures::projection() const {
  return map().kind() == MapKind::kProjection ? static_cast<const Projection*>(&map()) : nullptr;
}

SPEEDKAF_INLINE double FilterFeatures::outside(const ConstVector& x, const ConstVector& phi) const {
  const Projection* const mapped = projection();
  if (mapped == nullptr) return 0;
  return std::max(0.0, mapped->kernel().diagonal(x) - simd::squared_norm(phi.tail(mapped->size())));
}

SPEEDKAF_INLINE void FilterFeatures::rotate_for(const RuleTraits& rule) {
  if (!initial_ || settings_.grow || !takes_any_basis(rule) || rule.winds_up) return;
  Matrix rotation = projection()->trapezoidal_rotation();
  if (rotation.size() != 0) use_rotation(std::move(rotation));
}

SPEEDKAF_INLINE void FilterFeatures::rotate_back() {
  map_ = Eigenmap(*initial_).basis();
  rotation_.reset();
}

SPEEDKAF_INLINE void FilterFeatures::stop_growing() {
  initial_ = std::make_shared<Eigenmap>(growth_->map());
  map_ = growth_->shared_features();
  growth_ = {};
  settings_.grow = false;
}

SPEEDKAF_INLINE void FilterFeatures::restart(const RuleTraits& rule) {
  if (settings_.grow && rule.basis == Basis::kRows) {
    grow_by<RowGrowth>(*initial_, settings_, row_settings(rule), settings_.single);
  } else if (settings_.grow) {
    grow_by<CenterGrowth>(*initial_, settings_, takes_any_basis(rule), settings_.single);
  }
  set_inputs(map().input_size(), rule);
}

SPEEDKAF_INLINE void FilterFeatures::set_inputs(Index inputs, const RuleTraits& rule) {
  inputs_ = inputs;
  if (map().kind() == MapKind::kIdentity) map_ = std::make_shared<Identity>(inputs);
  check(rule);
}

SPEEDKAF_INLINE void FilterFeatures::compute(const ConstMatrix& samples, MatrixRef out,
                                             Scratch& scratch) const {
  if (parts() == 2) {
    for (Index j = 0; j < samples.cols(); ++j)
      simd::loops().complex_parts(samples.col(j).data(), out.col(j).data(), inputs_);
    return;
  }
  map().transform(samples, out.bottomRows(out.rows() - linear_size()), scratch);
  if (linear_size() == 0) return;
  out.row(0).setConstant(settings_.linear);
  out.middleRows(1, inputs_) = settings_.linear * samples.topRows(inputs_);
}

SPEEDKAF_INLINE void FilterFeatures::save(const Writer& out) const {
  out.number("inputs", inputs_);
  out.number("linear", settings_.linear);
  out.number("signal", settings_.signal);
  if (settings_.taps != 0) out.number("taps", settings_.taps);
  out.number("has_eigenmap", initial_ != nullptr);
  if (!initial_) {
    save_features(*map_, out.section("features"));
    return;
  }
  initial_->save(out.section("initial"));
  out.number("grow", settings_.grow);
  out.number("single", settings_.single);
  out.number("any_basis", settings_.any_basis);
  out.number("transfer", settings_.transfer);
  out.number("update_every", settings_.update_every);
  if (rotation_) out.matrix("rotation", *rotation_);
  if (growth_) growth_->save(out.section("growth"));
}

SPEEDKAF_INLINE bool FilterFeatures::takes_any_basis(const RuleTraits& rule) const {
  return settings_.any_basis && rule.basis == Basis::kAny;
}

SPEEDKAF_INLINE RowSettings FilterFeatures::row_settings(const RuleTraits& rule) const {
  return {rule.noise, rule.forgetting, settings_.any_basis && settings_.linear == 0};
}

SPEEDKAF_INLINE void FilterFeatures::use_rotation(Matrix rotation) {
  map_ = std::make_shared<Projection>(projection()->rotated(rotation));
  rotation_ = std::make_shared<Matrix>(std::move(rotation));
}

SPEEDKAF_INLINE void FilterFeatures::load_eigenmap(const Reader& in,
                                                   const KernelFunctions& functions,
                                                   const RuleTraits& rule) {
  settings_.transfer = in.choice("transfer", Transfer::kNearest);
  settings_.update_every = in.size("update_every");
  settings_.grow = in.flag("grow");
  settings_.single = in.flag("single");
  settings_.any_basis = in.flag("any_basis");
  auto map = std::make_shared<Eigenmap>(Eigenmap::load(in.section("initial"), functions));
  map_ = map->basis();
  initial_ = std::move(map);
  if (settings_.grow && rule.basis == Basis::kRows) {
    grow_by<RowGrowth>(in.section("growth"), functions, row_settings(rule));
  } else if (settings_.grow) {
    grow_by<CenterGrowth>(in.section("growth"), functions, takes_any_basis(rule));
  } else if (in.has("rotation")) {
    in.check(map_->size() != 0 && map_->size() <= initial_->size(), "rotation");
    use_rotation(in.matrix("rotation", map_->size(), map_->size()));
  }
  for (const Eigenmap* part : {initial_.get(), eigenmap()}) {
    const Index width = part->dictionary().input_size();
    in.check(width == inputs_ || (settings_.grow && width == 0), "inputs");
  }
}

SPEEDKAF_INLINE void FilterFeatures::check(const RuleTraits& rule) const {
  require_non_negative("linear", settings_.linear);
  require(settings_.signal != Signal::kComplex || inputs_ % 2 == 0,
          "complex inputs need two numbers for each column");
  const Index columns = inputs_ / (settings_.signal == Signal::kComplex ? 2 : 1);
  if (settings_.taps > 0 && columns % settings_.taps != 0) {
    reject("the rows of the map have a length of " + text(columns) + ", which " +
           text(settings_.taps) +
           " taps cannot fill; fit it on rows of that many samples, newest first");
  }
  if (rule.features == 0) return;
  require(settings_.linear == 0,
          "a transition matrix cannot go with linear features; give a number");
  const Index size = growth_ ? growth_->map().settings().n_components : map().size() / parts();
  if (size != 0 && (rule.features != size || size < map().size() / parts())) {
    reject("transition is " + text(rule.features) + " x " + text(rule.features) +
           ", but there are " + text(size) + " features; give a matrix of that size, or a number");
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
