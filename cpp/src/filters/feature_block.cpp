#include "speedkaf/filters/feature_block.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The limit on ‖φ‖². It admits the square of any valid input, and leaves room to multiply by a
/// covariance without overflow.
constexpr double kLargestFeaturePower = 1e250;

/// The features of a block take about 64 KB, unless that would not fill a panel.
constexpr Index kFeaturesPerBlock = 8192;

/// Up to this many features lie without gaps, which would take much of the room.
constexpr Index kMostPackedFeatures = 32;

}  // namespace

SPEEDKAF_INLINE Index FeatureBlock::size_for(const FilterFeatures& features) {
  constexpr Index kRows = 2 * simd::kPanelRows;
  const Index panels = kFeaturesPerBlock / (kRows * std::max<Index>(features.size(), 1));
  return std::clamp(panels * kRows, kRows, features.map().block_size());
}

SPEEDKAF_INLINE void FeatureBlock::require_bounded(double power) {
  require(power <= kLargestFeaturePower, FeatureMap::kOverflow);
}

SPEEDKAF_INLINE void FeatureBlock::compute(const FilterFeatures& features,
                                           const ConstMatrix& samples, bool in_parts) {
  count_ = samples.cols();
  rows_ = (in_parts ? features.parts() : 1) * features.size();
  if (features.are_samples() && rows_ == samples.rows()) {
    phi_ = samples.data();
    stride_ = samples.outerStride();
    return;
  }
  stride_ = rows_ <= kMostPackedFeatures ? std::max<Index>(rows_, 1) : spread_stride(rows_);
  double* const room = features_.room(stride_ * count_);
  phi_ = room;
  features.compute(samples, Padded<double>::View(room, rows_, count_, Eigen::OuterStride<>(stride_)),
                   scratch_);
}

SPEEDKAF_INLINE void FeatureBlock::measure(const FilterFeatures& features,
                                           const ConstMatrix& samples, bool kernel_prior) {
  measures_ = numbers_.room(2 * count_);
  double* const left_out = measures_ + count_;
  simd::loops().column_squares({phi_, features.size(), count_, stride_}, measures_);
  const Projection* const map = kernel_prior ? features.projection() : nullptr;
  if (map == nullptr) {
    std::fill_n(left_out, count_, 0.0);
  } else if (features.linear_size() == 0 && map->kernel().stationary()) {
    const double diagonal = map->kernel().diagonal(samples.col(0));
    for (Index j = 0; j < count_; ++j) left_out[j] = std::max(0.0, diagonal - measures_[j]);
  } else {
    for (Index j = 0; j < count_; ++j) left_out[j] = features.outside(samples.col(j), phi().col(j));
  }
}

SPEEDKAF_INLINE void FeatureBlock::require_bounded() const {
  if (simd::loops().sum_abs(measures_, count_) <= kLargestFeaturePower) return;
  for (Index j = 0; j < count_; ++j) require_bounded(measures_[j]);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
