// A Filter's predictions, by the cheaper of two routes.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/filters/expansion.hpp"
#include "speedkaf/filters/filter_features.hpp"
#include "speedkaf/filters/row_cache.hpp"
#include "speedkaf/rules/learner.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Predicts either from the features, as Wᵀφ(x) in O(nd + nm), or from the kernel Expansion, in
/// O(nd). The first route is the better one for a sample that is about to be learned, since the
/// step needs its features anyway. All that this class holds is a cache.
class Evaluator {
 public:
  // The filter calls these when what is cached has gone out of date.
  void forget_row() { cache_.forget(); }
  void forget_weights() { expansion_.forget_weights(); }
  void forget_basis();

  /// Returns the features of `x`, and keeps them for the calls that follow.
  const Vector& expect(const FilterFeatures& features, const ConstVector& x) {
    return cache_.keep(features, x, scratch_);
  }

  /// The features of `x`, for the step that learns from it.
  const Vector& take_features(const FilterFeatures& features, const ConstVector& x) {
    return cache_.take(features, x, scratch_);
  }

  /// prediction ← Wᵀφ. With complex features, `phi` holds its two parts (see Observation) one after
  /// the other, and `prediction` has a real and an imaginary entry for each output.
  static void by_features(const Learner& learner, const ConstVector& phi, VectorRef prediction);

  /// Predicts `samples` (d × N) into `predictions` (q × N). The map must be a Projection.
  void by_expansion(const FilterFeatures& features, const Learner& learner,
                    const ConstMatrix& samples, MatrixRef predictions);

  /// Model::predict, by whichever route is the cheaper.
  void evaluate(const FilterFeatures& features, const Learner& learner, const ConstMatrix& samples,
                MatrixRef predictions, MatrixRef* deviations);

 private:
  /// `evaluate` from the features of many samples, which threads compute a block at a time.
  static void by_blocks(const FilterFeatures& features, const Learner& learner,
                        const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations);

  /// out ← √(the rule's `variance` at a sample · the ErrorScale of each output)
  static void set_deviations(const Learner& learner, double variance, VectorRef out);

  RowCache cache_;
  Expansion expansion_;
  Scratch scratch_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
