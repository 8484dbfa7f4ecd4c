// The kernel adaptive filter: a feature map joined to an update rule.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/error_gate.hpp"
#include "speedkaf/filters/evaluator.hpp"
#include "speedkaf/filters/feature_block.hpp"
#include "speedkaf/filters/filter_features.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/filters/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/rule.hpp"
#include "speedkaf/support/cloned.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A linear adaptive filter on nonlinear features:
///
///     ŷ = Wᵀφ(x),   e = y − ŷ,   W ← the Rule's update for φ(x) and e
///
/// φ maps the d entries of a sample to m features, and W is (m × q). On an Eigenmap this is SPEED
/// (Li and Príncipe, "Spectral Eigenfunction Decomposition for Kernel Adaptive Filtering", arXiv
/// 2501.08989), which the rest of the library calls "the paper". Rule::lms, Rule::rls and
/// Rule::extended_rls give its Algorithms 1, 2 and 3. With `grow`, samples become centres as in its
/// Algorithms 4 and 5, and W moves to each new basis.
///
/// `run` works in blocks, which are several times as fast as steps, and agree with them to
/// round-off. A step costs the features, O(nd + nm) for an Eigenmap of n centres, plus the rule's
/// update. By default a new centre costs O(n²) while n ≤ `n_components`, and O(n³) beyond that.
///
///     EigenmapSettings map;
///     map.residual = 1e-3;
///     map.max_centers = 50;
///     FilterSettings settings;
///     settings.grow = true;
///     Filter filter(Eigenmap(Kernel::gaussian(0.7), map), Rule::tracker(1e-2), settings);
///     const double prediction = filter.step(x, y);
///
/// With FilterSettings::taps it takes raw samples, and on Identity it is the usual adaptive FIR
/// filter. This one predicts the echo in a block of audio:
///
///     FilterSettings settings;
///     settings.taps = 1024;
///     Filter canceller(std::make_shared<Identity>(), Rule::nlms(0.5), settings);
///     canceller.process(loudspeaker, microphone, echo, count);
class Filter : public Model {
 public:
  /// A filter on a fixed map, such as Identity, Fourier or Taylor. Many filters may share the map.
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule,
         const FilterSettings& settings);
  /// The same, with default settings except for FilterSettings::linear.
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule, double linear = 0);

  /// A filter on its own copy of `map`. Throws NotFitted if the map has no centres and is not to
  /// grow.
  Filter(Eigenmap map, const Rule& rule, const FilterSettings& settings = {});

  /// Reads what `save` wrote. `functions` supplies the kernel's custom terms.
  Filter(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kFilter; }
  [[nodiscard]] Index input_size() const override { return features_.inputs() / front_end_.span(); }
  [[nodiscard]] const FilterSettings& settings() const { return features_.settings(); }

  /// The map φ in use, without the linear terms. For speed, that may be another orthonormal basis
  /// of the eigenfunctions' span. The reference lasts until the basis next changes.
  [[nodiscard]] const FeatureMap& features() const { return features_.map(); }
  /// The same map, in a form that later steps leave unchanged.
  [[nodiscard]] std::shared_ptr<const FeatureMap> shared_features() const {
    return features_.shared_map();
  }
  /// The rule's state, which includes the weights W of those features.
  [[nodiscard]] const Learner& learner() const { return *learner_; }
  [[nodiscard]] const ErrorGate& gate() const { return gate_; }

  /// The Eigenmap with the present centres, or null for any other kind of map.
  [[nodiscard]] const Eigenmap* eigenmap() const { return features_.eigenmap(); }

  /// A copy that no longer grows, and works in the eigenbasis of the present centres.
  [[nodiscard]] Filter frozen() const;

  /// The weights of `frozen()`, (m × q).
  [[nodiscard]] Matrix weights() const;

  /// α, (n × q), for which the prediction is Σᵢ αᵢ k(cᵢ, x) over the centres c of `eigenmap()`,
  /// plus any linear terms. It throws if there is no eigenmap.
  [[nodiscard]] Matrix coefficients() const;

  /// Whether it works on a fixed eigenmap in another basis, which `frozen` would undo.
  [[nodiscard]] bool rotated() const { return features_.rotation() != nullptr; }

  /// Computes the features of `x` (d), and keeps them for `predict` and `step` on that sample. Call
  /// it if other samples will be predicted before `x` is learned. It only saves time.
  void expect(const ConstVector& x);

  struct Estimate {
    double mean, deviation;
  };

  /// `expect` and `predict` with a deviation, for a filter with one real output. It passes over the
  /// covariance once for this and for the `step` on `x`, and may change the last bits of later
  /// steps on other samples.
  Estimate estimate(const ConstVector& x);

  /// Applies any deferred update of the covariance, as `estimate` does. What `save` writes then
  /// does not show whether that has been called.
  void settle();

  Undo checkpoint() override;

  void reset() override;

  [[nodiscard]] double single_precision_error() const override;

  [[nodiscard]] bool gives_deviations() const override {
    return learner_->error_scale() != nullptr;
  }

  /// Takes the state that `run` would reach on `count` samples, by solving their normal equations
  /// in O(m³). `moments` is Σ [φ; y][φ; y]ᵀ over them, (m + q) × (m + q). The features must be real
  /// and fixed, without linear terms, and the rule must be RLS or Tracker without forgetting.
  void solve(const ConstMatrix& moments, Count count);

  // The next six functions serve BoundedFilter, which grows the map on another thread.

  /// Gives up the growing map. Until `return_growth`, the filter learns on the features that it
  /// has.
  Cloned<Growth> lend_growth();
  void return_growth(Cloned<Growth> growth) { features_.growth() = std::move(growth); }
  /// How many linear terms come before the map's features: d + 1, or 0.
  [[nodiscard]] Index linear_size() const { return features_.linear_size(); }

  /// The row that the map saw in the step that has just been taken on `x`.
  [[nodiscard]] ConstVector last_row(const ConstVector& x) const {
    return front_end_.active() ? ConstVector(front_end_.first_row()) : x;
  }

  /// The weight that the last sample had after clipping, or 0 if it was not learned from.
  [[nodiscard]] double last_weight() const { return last_weight_; }

  /// Switches to `features`, and moves the weights by `change`. If `moved` is not empty, it is an
  /// earlier copy of the learner that has already made the change. Its covariance is then taken
  /// over, which saves the O(m³) of moving this one's.
  void adopt(std::shared_ptr<const FeatureMap> features, const BasisChange& change,
             Cloned<Learner>& moved);

  void save(const Writer& out) override;

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }

  void begin(Index inputs, Index outputs) override;

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  [[nodiscard]] bool quick_to_learn() const override { return features_.are_samples(); }

  /// Works in blocks, for both the features and the rule; see filter_blocks.cpp.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets, const ConstVector& weights,
                 MatrixRef predictions) override;

  bool decide_all(const ConstMatrix& samples, const Constellation& symbols,
                  const ConstVector& weights, MatrixRef decisions) override;

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override;

  [[nodiscard]] Matrix gradients(const ConstVector& x) override;

 private:
  friend class FilterArray;

  struct Row {
    const ConstVector& x;
    const ConstVector& y;
    double weight;
    double* prediction;  // for Observation
  };
  struct Rows;

  Filter(FilterFeatures features, const Rule& rule);

  /// How many real or complex outputs a saved filter has.
  static Index signal_outputs(const Reader& in);

  /// How many doubles make one output.
  [[nodiscard]] Index output_parts() const { return settings().signal == Signal::kReal ? 1 : 2; }

  /// Returns to the initial map, with a rule that has learned nothing.
  void start();

  /// Restarts the rule and the gate, for targets of `outputs` doubles.
  void start_learning(Index outputs);

  void change_basis(const BasisChange& change);

  /// Rotates `weights` from the features in use to the eigenbasis, if the map is `rotated`.
  void rotate_back(Matrix& weights) const;

  /// `learn_all` on a fixed map, and on one that grows.
  void learn_fixed(const Rows& rows);
  void learn_growing(const Rows& rows);

  /// Offers each of the `rows`, whose features are in `block`, as a centre, and learns from it. It
  /// stops after one that makes `block` out of date, and returns that row, or else nothing.
  std::optional<Index> learn_until_change(const Rows& rows, FeatureBlock& block);

  /// Learns from the rows from `first` to before `end`, none of which becomes a centre.
  void learn_rows(const Rows& rows, const FeatureBlock& block, Index first, Index end);

  /// The leading ones of those, by the rule's block form. Returns how many, which may be 0.
  Index learn_block(const Rows& rows, const FeatureBlock& block, Index first, Index end);

  /// Views `values` as a matrix with `rows` rows, which gives each complex output a column.
  static Eigen::Map<const Matrix> folded(const ConstVector& values, Index rows);

  /// One step, given the features `phi` of the row. Returns whether the basis changed.
  bool learn_from(const ConstVector& phi, const Row& row, VectorRef prediction);

  /// Sets `error_`, and returns whether to learn from the row. If not, it has recorded the row as
  /// skipped, and the step is complete.
  bool worth_learning(const Row& row, const ConstVector& prediction);

  /// Offers the row as a centre, and then updates the rule. Whatever can throw comes before the
  /// first change. Returns whether the basis changed.
  bool grow_and_update(const ConstVector& phi, const Row& row);

  /// Its second half, given the answer to the offer.
  bool admit_and_update(const ConstVector& phi, const Row& row,
                        const std::optional<Admission>& admission, double left_out);

  /// Updates the rule with `error`, the row's error in the present basis. The gate judges `error_`,
  /// that of the prediction; the two differ if the basis has just changed. `left_out` is
  /// Observation::outside.
  void update(const ConstVector& phi, const Row& row, const Vector& error, double left_out);

  Cloned<Learner> learner_;
  RuleTraits traits_ = learner_->traits();
  ErrorGate gate_;
  FilterFeatures features_;
  double last_weight_ = 0;

  Evaluator evaluator_;
  Scratch scratch_;
  // For `learn_all` on one thread.
  FeatureBlock block_;
  Scratch block_scratch_;
  WorkSpace<double> work_;
  WorkSpace<double> undecided_;  // the predictions of `decide_all`
  Vector error_;                 // y − ŷ of the present step
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
