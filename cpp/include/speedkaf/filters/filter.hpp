// A feature map joined to an update rule.
#pragma once

#include <memory>
#include <utility>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/filters/error_gate.hpp"
#include "speedkaf/filters/evaluator.hpp"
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

class Filter : public Model {
 public:
  /// On features that never change.
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule,
         const FilterSettings& settings);
  Filter(std::shared_ptr<const FeatureMap> features, const Rule& rule, double linear = 0);

  /// On a copy of an eigenmap, which may be unfitted if it is to grow.
  Filter(Eigenmap map, const Rule& rule, const FilterSettings& settings = {});

  Filter(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kFilter; }
  [[nodiscard]] Index input_size() const override { return features_.inputs(); }
  [[nodiscard]] const FilterSettings& settings() const { return features_.settings(); }

  /// The map and the state that predictions come from.
  [[nodiscard]] const FeatureMap& features() const { return features_.map(); }
  [[nodiscard]] std::shared_ptr<const FeatureMap> shared_features() const {
    return features_.shared_map();
  }
  [[nodiscard]] const Learner& learner() const { return *learner_; }
  [[nodiscard]] const ErrorGate& gate() const { return gate_; }

  /// The eigenmap as it is now, if there is one.
  [[nodiscard]] const Eigenmap* eigenmap() const { return features_.eigenmap(); }

  /// A copy that no longer grows, and works in the eigenbasis of the present centres.
  [[nodiscard]] Filter frozen() const;

  /// Declares that `x` is the next row to be learned, so that `predict` and `step` on it share its
  /// features, whatever was predicted before.
  void expect(const ConstVector& x);

  Undo checkpoint() override;

  void reset() override;

  [[nodiscard]] double single_precision_error() const override;

  [[nodiscard]] bool gives_deviations() const override {
    return learner_->error_scale() != nullptr;
  }

  /// Takes the state that `run` would reach on `count` samples, from their `second_moments`.
  void solve(const ConstMatrix& moments, Count count);

  // Another thread may grow the map. Meanwhile the filter learns on the features that it has.

  Cloned<Growth> lend_growth();
  void return_growth(Cloned<Growth> growth) { features_.growth() = std::move(growth); }
  [[nodiscard]] Index linear_size() const { return features_.linear_size(); }

  /// What the last row counted for: 0 if it was not learned from.
  [[nodiscard]] double last_weight() const { return last_weight_; }

  /// Goes over to the features that `change` leads to. `moved`, if not empty, is an earlier copy of
  /// the learner that has made the change.
  void adopt(std::shared_ptr<const FeatureMap> features, const BasisChange& change,
             Cloned<Learner>& moved);

  void save(const Writer& out) override;

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }

  void begin(Index inputs, Index outputs) override;

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  /// Takes features a block at a time, and starts a new block after a change of basis.
  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets, const ConstVector& weights,
                 MatrixRef predictions) override;

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override;

 private:
  struct Row {
    const ConstVector& x;
    const ConstVector& y;
    double weight;
  };

  Filter(FilterFeatures features, const Rule& rule);

  /// How many real or complex outputs a saved filter has.
  static Index signal_outputs(const Reader& in);

  [[nodiscard]] Index output_parts() const { return settings().signal == Signal::kReal ? 1 : 2; }

  void start();

  void start_learning(Index outputs);

  void change_basis(const BasisChange& change);

  static void require_bounded(const ConstVector& phi);

  /// The same numbers, with `rows` of them in each column.
  static Eigen::Map<const Matrix> folded(const ConstVector& values, Index rows);

  /// Returns whether the basis changed.
  bool learn_from(const ConstVector& phi, const Row& row, VectorRef prediction);

  /// Sets `error_`. If the answer is no, the step is complete.
  bool worth_learning(const Row& row, const ConstVector& prediction);

  /// Everything that can throw comes before the first change. Returns whether the basis changed.
  bool teach(const ConstVector& phi, const Row& row);

  /// The gate judges `error_`, that of the prediction. `error` is the same in the present basis.
  void update(const ConstVector& phi, const Row& row, const Vector& error, double left_out);

  Cloned<Learner> learner_;
  RuleTraits traits_ = learner_->traits();
  ErrorGate gate_;
  FilterFeatures features_;
  double last_weight_ = 0;

  Evaluator evaluator_;
  Scratch scratch_;
  Vector error_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
