#include "speedkaf/filters/feature_block.hpp"

#include <algorithm>
#include <numeric>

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

/// From this many taps on, `sliding_squares` is faster than a sum over each row.
constexpr Index kLeastOverlap = 32;

/// ‖row‖² of `count` rows of a delay line, which have m entries and start `step` before one
/// another. A row is what it has gained since some earlier row, and what it still has of that one.
/// Nothing is subtracted, so a loud sample leaves no round-off behind.
void sliding_squares(const double* first_row, Index m, Index step, Index count, double* out) {
  const auto squares = [&](const double* sample) {
    return step == 1 ? *sample * *sample : std::inner_product(sample, sample + step, sample, 0.0);
  };
  for (Index first = 0; first < count; first += m / step) {
    const Index rows = std::min(m / step, count - first);
    const double* const row = first_row - (first * step);
    const Index shared = m - (rows * step);
    double kept = simd::loops().dot(row, row, shared);
    double gained = 0;
    std::fill_n(out + first, rows, 0.0);
    for (Index j = 0; j < rows; ++j) {  // the two sums run from opposite ends
      kept += squares(row + shared + (j * step));
      out[first + rows - 1 - j] += kept;
      gained += j == 0 ? 0 : squares(row - (j * step));
      out[first + j] += gained;
    }
  }
}

}  // namespace

SPEEDKAF_INLINE Index FeatureBlock::size_for(const FilterFeatures& features) {
  constexpr Index kRows = 2 * simd::kPanelRows;
  const Index panels = kFeaturesPerBlock / (kRows * std::max<Index>(features.size(), 1));
  return std::max<Index>(panels, 1) * kRows;
}

SPEEDKAF_INLINE void FeatureBlock::require_bounded(double power) {
  require(power <= kLargestFeaturePower, FeatureMap::kOverflow);
}

SPEEDKAF_INLINE void FeatureBlock::compute(const FilterFeatures& features,
                                           const ConstMatrix& samples, bool in_parts,
                                           Scratch& scratch) {
  count_ = samples.cols();
  rows_ = (in_parts ? features.parts() : 1) * features.size();
  if (features.are_samples() && rows_ == samples.rows()) {
    phi_ = samples.data();
    stride_ = samples.outerStride();
    return;
  }
  const bool grows = static_cast<bool>(features.growth());
  const Index most = rows_ + (grows ? count_ : 0);
  stride_ = most <= kMostPackedFeatures ? std::max<Index>(most, 1) : spread_stride(most);
  scratch.one_map = !grows;
  double* const room = features_.room(stride_ * count_);
  phi_ = room;
  features.compute(
      samples, Padded<double>::View(room, rows_, count_, Eigen::OuterStride<>(stride_)), scratch);
}

SPEEDKAF_INLINE void FeatureBlock::measure(const FilterFeatures& features,
                                           const ConstMatrix& samples, bool kernel_prior) {
  measures_ = numbers_.room(2 * count_);
  double* const left_out = measures_ + count_;
  if (stride_ < 0 && rows_ >= kLeastOverlap * -stride_ && rows_ % stride_ == 0) {
    sliding_squares(phi_, rows_, -stride_, count_, measures_);
  } else {
    simd::loops().column_squares({phi_, features.size(), count_, stride_}, measures_);
  }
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

SPEEDKAF_INLINE void FeatureBlock::append_feature(const FilterFeatures& features,
                                                  const ConstMatrix& samples, Index center,
                                                  const Vector& own, bool kernel_prior) {
  const Index old = own.size() - 1;
  Padded<double>::View phi(features_.room(0), ++rows_, count_, Eigen::OuterStride<>(stride_));
  phi.bottomRows(1).setZero();
  phi.col(center).tail(own.size()) = own;
  // A step of Gram–Schmidt: φ_new(x) = (k(c, x) − φ(c)ᵀφ(x)) / φ_new(c)
  if (const Index later = count_ - center - 1; later != 0) {
    center_.assign(samples.col(center).transpose());
    values_.resize(1, later);
    features.projection()->kernel().evaluate(center_, samples.rightCols(later), values_);
    for (Index j = 0; j < later; ++j) {
      auto mapped = phi.col(center + 1 + j).tail(own.size());
      mapped[old] = (values_(0, j) - simd::dot(own.head(old), mapped.head(old))) / own[old];
    }
  }
  measure(features, samples, kernel_prior);
  require_bounded();
}

SPEEDKAF_INLINE void FeatureBlock::require_bounded() const {
  if (simd::loops().sum_abs(measures_, count_) <= kLargestFeaturePower) return;
  for (Index j = 0; j < count_; ++j) require_bounded(measures_[j]);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
