// The features of a block of samples, with what a rule needs to know about each.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/filters/filter_features.hpp"
#include "speedkaf/support/samples.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Holds φ, ‖φ‖² and the prior variance that φ leaves out, for each sample of a block. What it
/// returns lasts until the next `compute`, and may point into the samples.
class FeatureBlock {
 public:
  /// How many samples to take at a time: enough to repay a call of the map, and few enough that
  /// their features stay in the cache.
  static Index size_for(const FilterFeatures& features);

  /// Throws unless features with ‖φ‖² = `power` are small enough to learn from.
  static void require_bounded(double power);

  /// Computes the features of `samples` (d × N). Complex ones are laid out as in an Observation if
  /// `in_parts`, and otherwise as in an ObservationBlock. `scratch` must serve no other features.
  void compute(const FilterFeatures& features, const ConstMatrix& samples, bool in_parts,
               Scratch& scratch);

  /// Computes `powers` and `outside` for the same samples. The second is 0 unless `kernel_prior`.
  void measure(const FilterFeatures& features, const ConstMatrix& samples, bool kernel_prior);

  /// Follows a growing map that has just appended a feature for the sample `center`, whose mapped
  /// features are now `own`. The new feature is 0 for earlier samples, which came before it
  /// existed.
  void append_feature(const FilterFeatures& features, const ConstMatrix& samples, Index center,
                      const Vector& own, bool kernel_prior);

  /// The check of `require_bounded` on every sample that has been measured.
  void require_bounded() const;

  /// A column for each sample.
  [[nodiscard]] Samples::Piece phi() const {
    return {phi_, rows_, count_, Eigen::OuterStride<>(stride_)};
  }
  /// ‖φ‖² of each sample.
  [[nodiscard]] const double* powers() const { return measures_; }
  /// FilterFeatures::outside of each sample.
  [[nodiscard]] const double* outside() const { return measures_ + count_; }

 private:
  const double* phi_ = nullptr;
  double* measures_ = nullptr;
  Index rows_ = 0, count_ = 0, stride_ = 0;
  WorkSpace<double> features_, numbers_;
  Padded<double> center_, values_;  // for `append_feature`
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
