// A feature map joined to an update rule.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/filters/expansion.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/filters/row_cache.hpp"
#include "speedkaf/rules/rule.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

class Filter : public Model {
 public:
  /// On features that never change.
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule, double linear = 0)
      : features_(std::move(features), {{}, false, false, linear}), learner_(rule.learner()) {
    start();
  }

  /// On a copy of an eigenmap, which may be unfitted if it is to grow.
  Filter(Eigenmap map, const Rule& rule, const FilterSettings& settings = {})
      : features_(std::move(map), settings), learner_(rule.learner()) {
    start();
  }

  Filter(const Reader& in, const KernelFunctions& functions)
      : Filter(in, functions, Rule::load_learner(in.section("learner"))) {}

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kFilter; }
  [[nodiscard]] Index input_size() const override { return features_.inputs(); }
  [[nodiscard]] const FilterSettings& settings() const { return features_.settings(); }

  /// The map and the state that predictions come from.
  [[nodiscard]] const FeatureMap& features() const { return features_.map(); }
  [[nodiscard]] std::shared_ptr<const FeatureMap> shared_features() const {
    return features_.shared_map();
  }
  [[nodiscard]] const Learner& learner() const { return *learner_; }

  /// The eigenmap as it is now, if there is one.
  [[nodiscard]] const Eigenmap* eigenmap() const { return features_.eigenmap(); }

  /// A copy that no longer grows, and works in the eigenbasis of the present centres.
  [[nodiscard]] Filter frozen() const {
    Filter copy = *this;
    Cloned<Growth>& growth = copy.features_.growth();
    if (!growth) return copy;
    const FlushSubnormals flush;
    if (growth->behind()) copy.change_basis(growth->commit());
    copy.features_.stop_growing();
    return copy;
  }

  /// Declares that `x` is the next row to be learned, so that `predict` and `step` on it share its
  /// features, whatever was predicted before.
  void expect(const ConstVector& x) {
    require_samples("x", x, input_size());
    cache_.keep(features_, x, scratch_);
  }

  Undo checkpoint() override { return undo_by_copy(*this); }

  void reset() override {
    all_or_nothing(checkpoint(), [&] { start(); });
  }

  [[nodiscard]] double single_precision_error() const override {
    const Projection* const projection = features_.projection();
    return projection != nullptr && settings().single ? projection->single_precision_error() : 0;
  }

  [[nodiscard]] bool gives_deviations() const override {
    return learner_->error_scale() != nullptr;
  }

  /// Takes the state that `run` would reach on `count` samples, from their `second_moments`.
  void solve(const ConstMatrix& moments, Count count) {
    require(!features_.growth() && settings().linear == 0,
            "normal equations need features that do not grow");
    const Index outputs = moments.rows() - features().size();
    require(outputs > 0 && moments.cols() == moments.rows() && count > 0 && moments.allFinite(),
            "the moments do not belong to these features");
    all_or_nothing(checkpoint(), [&] {
      begin(input_size(), outputs);
      learner_->solve(moments, count);
      set_shape(outputs, std::sqrt(moments.diagonal().tail(outputs).maxCoeff()));
    });
  }

  // Another thread may grow the map. Meanwhile the filter learns on the features that it has.

  Cloned<Growth> lend_growth() {
    features_.set_map(features_.shared_map());
    return std::move(features_.growth());
  }
  void return_growth(Cloned<Growth> growth) { features_.growth() = std::move(growth); }
  [[nodiscard]] Index linear_size() const { return features_.linear_size(); }

  /// Goes over to the features that `change` leads to. `moved`, if not empty, is an earlier copy of
  /// the learner that has made the change.
  void adopt(std::shared_ptr<const FeatureMap> features, const BasisChange& change,
             Cloned<Learner>& moved) {
    features_.set_map(std::move(features));
    if (moved) {
      learner_->change_basis(change, linear_size(), *moved);
      forget_caches();
    } else {
      change_basis(change);
    }
  }

  void save(const Writer& out) override {
    Model::save(out);
    features_.save(out);
    learner_->save(out.section("learner"));
  }

 protected:
  void begin(Index inputs, Index outputs) override {
    features_.set_inputs(inputs, traits_);
    learner_->start(features_.size(), outputs);
    forget_caches();
  }

  void learn(const ConstVector& x, const ConstVector& y, VectorRef prediction) override {
    learn_from(cache_.take(features_, x, scratch_), x, y, prediction);
  }

  /// Takes features a block at a time, and starts a new block after a change of basis.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                 MatrixRef predictions) override {
    cache_.forget();
    Matrix block;
    Index calm = features_.growth() ? 0 : samples.cols();  // samples since the basis changed
    for (Index i = 0; i < samples.cols();) {
      poll_interrupt();
      const Index widest = calm < 32 ? 4 : FeatureMap::kBlock;
      const Index count = std::min(samples.cols() - i, calm < 4 ? 1 : widest);
      block.resize(features_.size(), FeatureMap::kBlock);
      features_.compute(samples.middleCols(i, count), block.leftCols(count), scratch_);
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
    // features for that step. Any other row takes the O(nd) route.
    const bool expands = features_.projection() != nullptr;
    if (samples.cols() == 1 && (cache_.empty() || cache_.holds(samples.col(0)) || !expands)) {
      const Vector& phi = cache_.keep(features_, samples.col(0), scratch_);
      predict_from(phi, predictions.col(0));
      if (deviations != nullptr) deviation(phi, samples.col(0), deviations->col(0));
    } else if (expands && deviations == nullptr) {
      expansion_.predict(features_, learner_->weights(), samples, predictions, scratch_);
    } else {
      for_each_block(samples.cols(), 4 * FeatureMap::kBlock, features().threads(samples.cols()),
                     [&, scratch = Scratch(), phi = Matrix()](Index first, Index count) mutable {
                       phi.resize(features_.size(), count);
                       features_.compute(samples.middleCols(first, count), phi, scratch);
                       for (Index j = 0; j < count; ++j) {
                         predict_from(phi.col(j), predictions.col(first + j));
                         if (deviations == nullptr) continue;
                         deviation(phi.col(j), samples.col(first + j), deviations->col(first + j));
                       }
                     });
    }
  }

 private:
  Filter(const Reader& in, const KernelFunctions& functions, Cloned<Learner> learner)
      : features_(in, functions, *learner), learner_(std::move(learner)) {
    load_shape(in);
    in.check(learner_->size() == features_.size() && (input_size() != 0 || output_size() == 0) &&
                 learner_->weights().cols() == std::max<Index>(output_size(), 1),
             "learner");
  }

  void start() {
    const FlushSubnormals flush;
    features_.restart(traits_);
    Filter::begin(features_.inputs(), 1);
    set_shape(0, 0);
  }

  void forget_caches() {
    cache_.forget();
    expansion_.forget();
  }

  void change_basis(const BasisChange& change) {
    learner_->change_basis(change, linear_size());
    forget_caches();
  }

  void predict_from(const ConstVector& phi, VectorRef prediction) const {
    for (Index i = 0; i < prediction.size(); ++i)
      prediction[i] = learner_->weights().col(i).dot(phi);
  }

  [[nodiscard]] double outside(const ConstVector& phi, const ConstVector& x) const {
    return traits_.kernel_prior ? features().outside(x, phi.tail(phi.size() - linear_size())) : 0;
  }

  void deviation(const ConstVector& phi, const ConstVector& x, VectorRef out) const {
    out =
        (learner_->variance(phi, outside(phi, x)) * learner_->error_scale()->values()).cwiseSqrt();
  }

  /// Everything that can throw comes before the first change. Returns whether the basis changed.
  bool learn_from(const ConstVector& phi, const ConstVector& x, const ConstVector& y,
                  VectorRef prediction) {
    require(phi.squaredNorm() <= 1e250, FeatureMap::kOverflow);
    predict_from(phi, prediction);
    require_stable(prediction, y, traits_.may_diverge);
    const double left_out = outside(phi, x);
    if (Cloned<Growth>& growth = features_.growth()) {
      const auto mapped = phi.tail(phi.size() - linear_size());
      if (const auto admission = growth->screen(x, mapped, scratch_)) {
        Vector moved = mapped;
        if (const auto change = growth->admit(*admission, moved)) {
          // The new centre's own sample is the first that the new basis learns from.
          change_basis(*change);
          Vector whole(features_.size());
          whole << phi.head(linear_size()), moved;
          error_ = y - inner_products(learner_->weights(), whole);
          update(whole, y, 0);
          return true;
        }
      }
    }
    error_ = y - prediction;
    update(phi, y, left_out);
    return false;
  }

  void update(const ConstVector& phi, const ConstVector& y, double left_out) {
    note_target(y);
    learner_->learn({phi, error_, left_out});
    expansion_.forget();
  }

  FilterFeatures features_;
  Cloned<Learner> learner_;
  RuleTraits traits_ = learner_->traits();

  RowCache cache_;
  Expansion expansion_;
  Scratch scratch_;
  Vector error_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
