#include "speedkaf/filters/filter.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/features/projection.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Filter::Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule,
                               const FilterSettings& settings)
    : Filter(FilterFeatures(std::move(features), settings), rule) {}

SPEEDKAF_INLINE Filter::Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule,
                               double linear)
    : Filter(std::move(features), rule, FilterSettings{{}, false, false, linear}) {}

SPEEDKAF_INLINE Filter::Filter(Eigenmap map, const Rule& rule, const FilterSettings& settings)
    : Filter(FilterFeatures(std::move(map), settings), rule) {}

SPEEDKAF_INLINE Filter::Filter(const Reader& in, const KernelFunctions& functions)
    : learner_(Rule::load_learner(in.section("learner"))),
      gate_(ErrorGate::load(in.section("gate"), signal_outputs(in))),
      features_(in, functions, *learner_, gate_.settings()) {
  load_shape(in);
  front_end_ = features_.front_end();
  in.check(learner_->size() == features_.size() && learner_->parts() == features_.parts() &&
               (input_size() != 0 || output_size() == 0) && output_size() % output_parts() == 0 &&
               learner_->weights().cols() == std::max<Index>(output_size() / learner_->parts(), 1),
           "learner");
  if (output_size() != 0) front_end_.load(in, input_size());
}

SPEEDKAF_INLINE Filter Filter::frozen() const {
  Filter copy = *this;
  Cloned<Growth>& growth = copy.features_.growth();
  const FlushSubnormals flush;
  if (rotated()) {
    copy.change_basis(BasisChange::by(*features_.rotation()));
    copy.features_.rotate_back();
  }
  if (!growth) return copy;
  if (growth->behind()) copy.change_basis(growth->commit());
  copy.features_.stop_growing();
  return copy;
}

SPEEDKAF_INLINE Matrix Filter::weights() const {
  if (features_.growth()) return frozen().learner().weights();
  Matrix weights = learner_->weights();
  rotate_back(weights);
  return weights;
}

SPEEDKAF_INLINE Matrix Filter::coefficients() const {
  require(eigenmap() != nullptr, "only a filter on an Eigenmap has coefficients; see its weights");
  const Projection& map = *features_.projection();
  const auto centers = eigenmap()->dictionary().centers().view();
  // The map in use lacks the newest centres while `update_every` holds those back.
  const Index used = map.centers().rows();
  require(
      used == 0 || (used <= centers.rows() && map.centers().view() == centers.topRows(used)),
      "the filter still predicts with a centre that has been replaced, since update_every holds "
      "the change back; coefficients need update_every=1 once max_centers is reached");
  Matrix alpha = Matrix::Zero(centers.rows(), learner_->weights().cols());
  if (used != 0)
    alpha.topRows(used) =
        product(map.coefficients().view(), learner_->weights().bottomRows(map.size()));
  return alpha;
}

SPEEDKAF_INLINE void Filter::expect(const ConstVector& x) {
  require_samples("x", x, input_size());
  evaluator_.expect(features_, front_end_.rows(x).col(0));
}

SPEEDKAF_INLINE Filter::Estimate Filter::estimate(const ConstVector& x) {
  require_samples("x", x, input_size());
  require(gives_deviations() && output_size() <= 1 && !front_end_.active(),
          "estimate needs a covariance, one output, and no taps");
  const FlushSubnormals flush;
  const Vector& phi = evaluator_.expect(features_, x);
  const double mean = simd::dot(learner_->weights().col(0), phi);
  require(std::isfinite(mean), FeatureMap::kOverflow);
  const double variance =
      learner_->expected_variance(phi, traits_.kernel_prior ? features_.outside(x, phi) : 0);
  return {mean, std::sqrt(variance * learner_->error_scale()->values()[0])};
}

SPEEDKAF_INLINE void Filter::settle() {
  const FlushSubnormals flush;
  learner_->expected_variance(Vector::Zero(learner_->size()), 0);
}

SPEEDKAF_INLINE Undo Filter::checkpoint() { return undo_by_copy(*this); }

SPEEDKAF_INLINE void Filter::reset() {
  all_or_nothing(checkpoint(), [&] { start(); });
}

SPEEDKAF_INLINE double Filter::single_precision_error() const {
  const Projection* const projection = features_.projection();
  return projection != nullptr && settings().single ? projection->single_precision_error() : 0;
}

SPEEDKAF_INLINE void Filter::solve(const ConstMatrix& moments, Count count) {
  require(!features_.growth() && settings().linear == 0 && settings().signal == Signal::kReal &&
              !front_end_.active(),
          "normal equations need real features that do not grow, and no taps");
  const Index outputs = moments.rows() - features().size();
  require(outputs > 0 && moments.cols() == moments.rows() && count > 0 && moments.allFinite(),
          "the moments do not belong to these features");
  all_or_nothing(checkpoint(), [&] {
    begin(input_size(), outputs);
    learner_->solve(moments, count);
    if (rotated()) change_basis(BasisChange::by(features_.rotation()->transpose()));
    set_shape(outputs, std::sqrt(moments.diagonal().tail(outputs).maxCoeff()));
  });
}

SPEEDKAF_INLINE Cloned<Growth> Filter::lend_growth() {
  features_.set_map(features_.shared_map());
  return std::move(features_.growth());
}

SPEEDKAF_INLINE void Filter::adopt(std::shared_ptr<const FeatureMap> features,
                                   const BasisChange& change, Cloned<Learner>& moved) {
  features_.set_map(std::move(features));
  if (moved) {
    learner_->change_basis(change, linear_size(), *moved);
    evaluator_.forget_basis();
  } else {
    change_basis(change);
  }
}

SPEEDKAF_INLINE void Filter::save(const Writer& out) {
  Model::save(out);
  features_.save(out);
  if (output_size() != 0) front_end_.save(out);
  gate_.save(out.section("gate"));
  learner_->save(out.section("learner"));
}

SPEEDKAF_INLINE void Filter::begin(Index inputs, Index outputs) {
  require(outputs % output_parts() == 0, "complex targets need two numbers for each output");
  front_end_.start(inputs);
  features_.set_inputs(inputs * front_end_.span(), traits_);
  start_learning(outputs);
}

SPEEDKAF_INLINE void Filter::learn(const ConstVector& x, const ConstVector& y, double weight,
                                   VectorRef prediction) {
  if (!features_.on_demand()) {
    learn_from(evaluator_.take_features(features_, x), {x, y, weight, prediction.data()},
               prediction);
    return;
  }
  evaluator_.by_expansion(features_, *learner_, x, prediction);
  const Row row{x, y, weight, prediction.data()};
  if (!worth_learning(row, prediction)) return;
  const Vector& phi = evaluator_.take_features(features_, x);
  FeatureBlock::require_bounded(simd::squared_norm(phi));
  grow_and_update(phi, row);
}

SPEEDKAF_INLINE void Filter::evaluate(const ConstMatrix& samples, MatrixRef predictions,
                                      MatrixRef* deviations) {
  evaluator_.evaluate(features_, *learner_, samples, predictions, deviations);
}

SPEEDKAF_INLINE Matrix Filter::gradients(const ConstVector& x) {
  if (features_.parts() == 2) {
    // Complex features are the samples themselves, so each slope is a unit sample's prediction.
    Matrix slopes(output_size(), x.size());
    evaluate(Matrix::Identity(x.size(), x.size()), slopes, nullptr);
    return slopes.transpose();
  }
  const Matrix& weights = learner_->weights();
  Matrix slopes = features().gradients(x, weights.bottomRows(features().size()));
  if (linear_size() != 0) slopes += settings().linear * weights.middleRows(1, x.size());
  return slopes;
}

SPEEDKAF_INLINE Filter::Filter(FilterFeatures features, const Rule& rule)
    : learner_(rule.learner()), gate_(features.settings().gate), features_(std::move(features)) {
  front_end_ = features_.front_end();
  features_.rotate_for(traits_);
  start();
}

SPEEDKAF_INLINE Index Filter::signal_outputs(const Reader& in) {
  const bool real = in.choice("signal", Signal::kComplex) == Signal::kReal;
  return std::max<Index>(1, in.size("outputs") / (real ? 1 : 2));
}

SPEEDKAF_INLINE void Filter::start() {
  const FlushSubnormals flush;
  features_.restart(traits_);
  front_end_.start(0);
  start_learning(features_.parts());
  set_shape(0, 0);
}

SPEEDKAF_INLINE void Filter::start_learning(Index outputs) {
  learner_->start(features_.size(), outputs / features_.parts(), features_.parts());
  gate_.start(std::max<Index>(1, outputs / output_parts()));
  evaluator_.forget_basis();
}

SPEEDKAF_INLINE void Filter::change_basis(const BasisChange& change) {
  learner_->change_basis(change, linear_size());
  evaluator_.forget_basis();
}

SPEEDKAF_INLINE void Filter::rotate_back(Matrix& weights) const {
  if (!rotated()) return;
  auto mapped = weights.bottomRows(features().size());
  mapped = product(*features_.rotation(), mapped);
}

SPEEDKAF_INLINE Eigen::Map<const Matrix> Filter::folded(const ConstVector& values, Index rows) {
  return {values.data(), rows, rows == 1 ? values.size() : values.size() / rows};
}

SPEEDKAF_INLINE bool Filter::learn_from(const ConstVector& phi, const Row& row,
                                        VectorRef prediction) {
  FeatureBlock::require_bounded(simd::squared_norm(phi));
  Evaluator::by_features(*learner_, phi, prediction);
  return worth_learning(row, prediction) && grow_and_update(phi, row);
}

SPEEDKAF_INLINE bool Filter::worth_learning(const Row& row, const ConstVector& prediction) {
  require_stable(prediction, row.y, traits_.may_diverge);
  error_ = row.y - prediction;
  last_weight_ = 0;
  if (row.weight == 0) return false;
  if (!gate_.skips() || !gate_.too_small(folded(error_, output_parts()))) return true;
  if (features_.growth()) features_.growth()->pass_over(row.x, scratch_);
  gate_.note(folded(error_, output_parts()), folded(row.y, output_parts()), row.weight);
  learner_->skip({{nullptr, 0, 0}, folded(error_, learner_->parts()), row.weight});
  return false;
}

SPEEDKAF_INLINE bool Filter::grow_and_update(const ConstVector& phi, const Row& row) {
  const double left_out = traits_.kernel_prior ? features_.outside(row.x, phi) : 0;
  Cloned<Growth>& growth = features_.growth();
  if (!growth) {
    update(phi, row, error_, left_out);
    return false;
  }
  growth->measure_row(row.x, scratch_);
  return admit_and_update(phi, row, growth->consider(row.x, phi.tail(features().size()), scratch_),
                          left_out);
}

SPEEDKAF_INLINE bool Filter::admit_and_update(const ConstVector& phi, const Row& row,
                                              const std::optional<Admission>& admission,
                                              double left_out) {
  Cloned<Growth>& growth = features_.growth();
  std::optional<BasisChange> change;
  Vector moved;
  if (admission) {
    moved = phi.tail(features().size());
    change = growth->admit(*admission, moved);
  }
  if (change) {
    // The new centre's own sample is the first that the new basis learns from.
    change_basis(*change);
    Vector whole(features_.size());
    whole << phi.head(linear_size()), moved;
    update(whole, row, row.y - inner_products(learner_->weights(), whole), 0);
  } else {
    update(phi, row, error_, left_out);
  }
  if (!growth->due()) return change.has_value();
  change_basis(growth->commit());
  return true;
}

SPEEDKAF_INLINE void Filter::update(const ConstVector& phi, const Row& row, const Vector& error,
                                    double left_out) {
  const auto errors = folded(error_, output_parts());
  const Index parts = learner_->parts();
  note_target(row.y);
  last_weight_ = learner_->learn({{phi.data(), learner_->size(), parts},
                                  folded(error, parts),
                                  row.weight,
                                  gate_.clips() ? gate_.excess(errors) : 0,
                                  left_out,
                                  row.y.data(),
                                  row.prediction});
  evaluator_.forget_weights();
  Cloned<Growth>& growth = features_.growth();
  if (growth) growth->note_row(row.y, last_weight_);
  if (!gate_.skips() && !gate_.clips()) return;
  if (!gate_.note(errors, folded(row.y, output_parts()), row.weight)) return;
  // The gate has found an outlier among the first samples, so the rule starts again.
  learner_->start(learner_->size(), learner_->weights().cols(), parts);
  if (growth) growth->forget_rows();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
