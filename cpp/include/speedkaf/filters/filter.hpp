// A feature map joined to an update rule.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/features/storage.hpp"
#include "speedkaf/filters/learner.hpp"
#include "speedkaf/filters/model.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

struct FilterSettings : GrowthSettings {
  bool grow = false;
  bool single = false;    ///< compute an Eigenmap's features in float
  double linear = 0;      ///< if positive, linear · (1, x) come before the map's features
  bool any_basis = true;  ///< a growing map may use the Cholesky basis while that predicts alike
};

class Filter : public Model {
 public:
  /// On features that never change.
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule, double linear = 0)
      : features_(std::move(features)) {
    settings_.linear = linear;
    start(rule);
  }

  /// On a copy of an eigenmap, which may be unfitted if it is to grow.
  Filter(Eigenmap map, const Rule& rule, const FilterSettings& settings = {})
      : settings_(settings) {
    if (!settings.grow && map.size() == 0) {
      throw NotFitted("the Eigenmap is not fitted; call fit(X) on it first, or pass grow=True");
    }
    map.use_single_precision(settings.single);
    initial_ = std::make_shared<Eigenmap>(std::move(map));
    start(rule);
  }

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kFilter; }
  [[nodiscard]] Index input_size() const override { return inputs_; }
  [[nodiscard]] const FilterSettings& settings() const { return settings_; }

  /// The map and the state that predictions come from.
  [[nodiscard]] const FeatureMap& features() const {
    return growth_ ? growth_->features() : *features_;
  }
  [[nodiscard]] const Learner& learner() const { return learner_; }

  /// The eigenmap as it is now, if there is one.
  [[nodiscard]] const Eigenmap* eigenmap() const {
    return growth_ ? &growth_->map() : initial_.get();
  }

  /// A copy that no longer grows, and works in the eigenbasis of the present centres.
  [[nodiscard]] Filter frozen() const {
    Filter copy = *this;
    if (!copy.growth_) return copy;
    const FlushSubnormals flush;
    if (copy.growth_->lags()) copy.learner_.change_basis(copy.growth_->commit(), fixed());
    copy.initial_ = std::make_shared<Eigenmap>(copy.growth_->map());
    copy.features_ = copy.growth_->shared_features();
    copy.growth_.reset();
    copy.settings_.grow = false;
    copy.forget_caches();
    return copy;
  }

  /// Declares that `x` is the next row to be learned, so that `predict` and `step` on it share its
  /// features, whatever was predicted before.
  void expect(const ConstVector& x) {
    require_samples("x", x, input_size());
    remember(x);
  }

  Undo checkpoint() override { return undo_by_copy(*this); }

  void reset() override {
    const Rule rule = learner_.rule();
    all_or_nothing(checkpoint(), [&] { start(rule); });
  }

  [[nodiscard]] double single_precision_error() const override {
    return settings_.single ? projection()->single_precision_error() : 0;
  }

  /// Takes the state that `run` would reach on `count` samples, from their `second_moments`.
  void solve(const ConstMatrix& moments, Count count) {
    const Rule& rule = learner_.rule();
    require(rule.has_covariance() && rule.forgetting == 1 && rule.q == 0 &&
                rule.transition.isOnes() && !rule.has_matrix(),
            "normal equations need RLS or Tracker, with forgetting=1");
    require(!growth_ && settings_.linear == 0, "normal equations need features that do not grow");
    const Index outputs = moments.rows() - features().size();
    require(outputs > 0 && moments.cols() == moments.rows() && count > 0 && moments.allFinite(),
            "the moments do not belong to these features");
    all_or_nothing(checkpoint(), [&] {
      begin(inputs_, outputs);
      learner_.solve(moments, count);
      set_shape(outputs, std::sqrt(moments.diagonal().tail(outputs).maxCoeff()));
    });
  }

  void save(const Writer& out) override {
    Model::save(out);
    out.number("inputs", inputs_);
    out.number("linear", settings_.linear);
    out.number("has_eigenmap", initial_ != nullptr);
    learner_.save(out.section("learner"));
    if (!initial_) {
      save_features(*features_, out.section("features"));
      return;
    }
    initial_->save(out.section("initial"));
    out.number("grow", settings_.grow);
    out.number("single", settings_.single);
    out.number("any_basis", settings_.any_basis);
    out.number("transfer", settings_.transfer);
    out.number("update_every", settings_.update_every);
    if (growth_) growth_->save(out.section("growth"));
  }

  Filter(const Reader& in, const KernelFunctions& functions)
      : learner_(Learner::load(in.section("learner"))), inputs_(in.size("inputs")) {
    load_shape(in);
    settings_.linear = in.number("linear");
    if (in.flag("has_eigenmap")) {
      settings_ = {{in.choice("transfer", Transfer::kNearest), in.size("update_every")},
                   in.flag("grow"),
                   in.flag("single"),
                   settings_.linear,
                   in.flag("any_basis")};
      auto map = std::make_shared<Eigenmap>(Eigenmap::load(in.section("initial"), functions));
      features_ = map->basis();
      initial_ = std::move(map);
      if (settings_.grow) growth_ = Growth::load(in.section("growth"), functions);
      for (const Eigenmap* part : {initial_.get(), eigenmap()}) {
        const Index width = part->dictionary().input_size();
        in.check(width == inputs_ || (settings_.grow && width == 0), "inputs");
      }
    } else {
      features_ = load_features(in.section("features"), functions, learner_.size() - fixed());
    }
    in.check(features().input_size() == inputs_ || (growth_ && features().input_size() == 0),
             "inputs");
    in.check(learner_.size() == fixed() + features().size() &&
                 (inputs_ != 0 || output_size() == 0) &&
                 learner_.weights().cols() == std::max<Index>(output_size(), 1),
             "learner");
    check_settings(learner_.rule());
    forget_caches();
  }

 protected:
  void begin(Index inputs, Index outputs) override {
    inputs_ = inputs;
    if (features().kind() == MapKind::kIdentity) features_ = std::make_shared<Identity>(inputs);
    check_settings(learner_.rule());
    learner_ = Learner(learner_.rule(), fixed() + features().size(), outputs);
    forget_caches();
  }

  void learn(const ConstVector& x, const ConstVector& y, VectorRef prediction) override {
    if (!remembers(x)) compute_features(x, phi_, scratch_);
    remembered_ = false;
    learn_from(phi_, x, y, prediction);
  }

  /// Takes features a block at a time, and starts a new block after a change of basis.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                 MatrixRef predictions) override {
    remembered_ = false;
    Matrix block;
    Index calm = growth_ ? 0 : samples.cols();  // samples since the basis changed
    for (Index i = 0; i < samples.cols();) {
      poll_interrupt();
      const Index widest = calm < 32 ? 4 : FeatureMap::kBlock;
      const Index count = std::min(samples.cols() - i, calm < 4 ? 1 : widest);
      block.resize(learner_.size(), FeatureMap::kBlock);
      compute_features(samples.middleCols(i, count), block.leftCols(count), scratch_);
      for (Index j = 0; j < count; ++j) {
        const bool changed =
            learn_from(block.col(j), samples.col(i), targets.col(i), predictions.col(i));
        ++i;
        calm = changed ? 0 : calm + 1;
        if (changed) break;
      }
    }
  }

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override {
    // The first row asked about after learning is usually the next one to be learned: keep its
    // features for that step. Any other row takes the O(nd) route, through α = Ψᵀω.
    if (samples.cols() == 1 &&
        (!remembered_ || remembers(samples.col(0)) || projection() == nullptr)) {
      remember(samples.col(0));
      predict_from(phi_, predictions);
      if (deviations != nullptr) deviation(phi_, samples.col(0), deviations->col(0));
    } else if (projection() != nullptr && deviations == nullptr) {
      expand(samples, predictions);
    } else {
      for_each_block(samples.cols(), 4 * FeatureMap::kBlock, features().threads(samples.cols()),
                     [&, scratch = Scratch(), phi = Matrix()](Index first, Index count) mutable {
                       phi.resize(learner_.size(), count);
                       compute_features(samples.middleCols(first, count), phi, scratch);
                       predict_from(phi, predictions.middleCols(first, count));
                       for (Index j = 0; deviations != nullptr && j < count; ++j) {
                         deviation(phi.col(j), samples.col(first + j), deviations->col(first + j));
                       }
                     });
    }
  }

  [[nodiscard]] bool gives_deviations() const override { return learner_.rule().has_covariance(); }

 private:
  friend class BoundedFilter;

  /// The number of linear features.
  [[nodiscard]] Index fixed() const { return settings_.linear > 0 ? inputs_ + 1 : 0; }

  [[nodiscard]] const Projection* projection() const {
    return features().kind() == MapKind::kProjection ? static_cast<const Projection*>(&features())
                                                     : nullptr;
  }

  void check_settings(const Rule& rule) const {
    require_non_negative("linear", settings_.linear);
    require(!rule.has_matrix() || settings_.linear == 0,
            "a transition matrix cannot go with linear features; give a number");
    const Index size = growth_ ? growth_->map().settings().n_components : features().size();
    if (rule.has_matrix() && size != 0 &&
        (rule.transition.rows() != size || size < features().size())) {
      reject("transition is " + text(rule.transition.rows()) + " x " +
             text(rule.transition.rows()) + ", but there are " + text(size) +
             " features; give a matrix of that size, or a number");
    }
  }

  void start(const Rule& rule) {
    const FlushSubnormals flush;
    if (settings_.grow) {
      growth_.emplace(*initial_, settings_, settings_.any_basis && !rule.has_matrix(),
                      settings_.single);
    } else if (initial_) {
      features_ = Eigenmap(*initial_).basis();
    }
    learner_ = Learner(rule.checked(), 0, 1);
    Filter::begin(features().input_size(), 1);
    set_shape(0, 0);
  }

  void forget_caches() {
    phi_.resize(learner_.size());
    error_.resize(learner_.weights().cols());
    remembered_ = false;
    expanded_ = false;
  }

  [[nodiscard]] bool remembers(const ConstVector& x) const {
    return remembered_ && remembered_x_.size() == x.size() && remembered_x_ == x;
  }

  void remember(const ConstVector& x) {
    if (remembers(x)) return;
    remembered_ = false;
    compute_features(x, phi_, scratch_);
    remembered_x_ = x;
    remembered_ = true;
  }

  void compute_features(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const {
    features().transform(samples, out.bottomRows(out.rows() - fixed()), scratch);
    if (fixed() == 0) return;
    out.row(0).setConstant(settings_.linear);
    out.middleRows(1, inputs_) = settings_.linear * samples.topRows(inputs_);
  }

  void predict_from(const ConstMatrix& phi, MatrixRef predictions) const {
    for (Index j = 0; j < phi.cols(); ++j) {
      for (Index i = 0; i < predictions.rows(); ++i)
        predictions(i, j) = learner_.weights().col(i).dot(phi.col(j));
    }
  }

  /// The Tracker's prior is the kernel, of which the features may cover only a part.
  [[nodiscard]] double outside(const ConstVector& phi, const ConstVector& x) const {
    return learner_.rule().kind == Rule::Kind::kTracker
               ? features().outside(x, phi.tail(phi.size() - fixed()))
               : 0;
  }

  void deviation(const ConstVector& phi, const ConstVector& x, VectorRef out) const {
    out = (learner_.variance(phi, outside(phi, x)) * learner_.error_scale()).cwiseSqrt();
  }

  void expand(const ConstMatrix& samples, MatrixRef predictions) {
    const Matrix& weights = learner_.weights();
    if (!expanded_)
      expansion_ = std::make_shared<Projection>(
          projection()->collapse(weights.bottomRows(weights.rows() - fixed())));
    expanded_ = true;
    if (samples.cols() == 1) {
      expansion_->transform(samples, predictions, scratch_);
    } else {
      expansion_->transform_all(samples, predictions);
    }
    for (Index i = 0; fixed() != 0 && inputs_ != 0 && i < predictions.rows(); ++i) {
      for (Index j = 0; j < samples.cols(); ++j) {
        predictions(i, j) +=
            settings_.linear *
            (weights(0, i) + weights.col(i).segment(1, inputs_).dot(samples.col(j)));
      }
    }
  }

  /// Everything that can throw comes before the first change. Returns whether the basis changed.
  bool learn_from(const ConstVector& phi, const ConstVector& x, const ConstVector& y,
                  VectorRef prediction) {
    const Rule& rule = learner_.rule();
    require(phi.squaredNorm() <= 1e250, FeatureMap::kOverflow);
    predict_from(phi, prediction);
    require_stable(
        prediction, y,
        rule.kind == Rule::Kind::kLms || rule.has_matrix() || std::abs(rule.transition(0, 0)) > 1);
    const double left_out = outside(phi, x);
    const auto mapped = phi.tail(phi.size() - fixed());
    if (growth_) {
      if (const auto admission = growth_->screen(x, mapped, scratch_)) {
        Vector moved = mapped;
        if (const auto change = growth_->admit(*admission, moved)) {
          learn_in_new_basis(*change, phi.head(fixed()), moved, y);
          return true;
        }
      }
    }
    error_ = y - prediction;
    update(phi, y, left_out);
    return false;
  }

  /// The new centre's own sample is the first that the new basis learns from.
  void learn_in_new_basis(const BasisChange& change, const Vector& linear, const Vector& mapped,
                          const ConstVector& y) {
    learner_.change_basis(change, fixed());
    forget_caches();
    phi_ << linear, mapped;
    error_ = y - inner_products(learner_.weights(), phi_);
    update(phi_, y, 0);
  }

  void update(const ConstVector& phi, const ConstVector& y, double left_out) {
    note_target(y);
    learner_.update(phi, error_, left_out);
    expanded_ = false;
  }

  FilterSettings settings_;
  std::shared_ptr<const Eigenmap> initial_;
  std::shared_ptr<const FeatureMap> features_;  // unless there is growth
  std::optional<Growth> growth_;
  Learner learner_;
  Index inputs_ = 0;

  Scratch scratch_;
  Vector phi_, error_;
  Vector remembered_x_;  // the sample that `phi_` belongs to
  bool remembered_ = false;
  std::shared_ptr<const Projection> expansion_;
  bool expanded_ = false;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
