#include "speedkaf/features/feature_map.hpp"

#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The rough cost of a feature beyond its d multiply-adds, for choosing a thread count.
constexpr Index kFeatureOverheadCost = 4;

/// A block has about this many multiply-adds, which take some 40 µs. That dwarfs the cost of a call
/// or of a hand-over, and still leaves threads many blocks to share.
constexpr Index kOperationsPerBlock = 2'000'000;

}  // namespace

SPEEDKAF_INLINE Matrix FeatureMap::gradients(const ConstVector& /*x*/,
                                             const ConstMatrix& /*weights*/) const {
  reject("this feature map does not define its gradients");
}

SPEEDKAF_INLINE Index FeatureMap::cost() const {
  return size() * (input_size() + kFeatureOverheadCost);
}

SPEEDKAF_INLINE Index FeatureMap::threads(Index rows) const {
  return threads_for(static_cast<double>(rows) * static_cast<double>(cost()));
}

SPEEDKAF_INLINE Index FeatureMap::block_size() const {
  return round_up(1 + (kOperationsPerBlock / std::max<Index>(cost(), 1)), 2 * simd::kPanelRows);
}

SPEEDKAF_INLINE void FeatureMap::transform_all(const ConstMatrix& samples, MatrixRef out) const {
  require_samples("X", samples, input_size());
  require(out.cols() == samples.cols() && (out.rows() == size() || size() == 0),
          "out needs a row for each feature and a column for each sample");
  transform_in_threads(samples, out);
}

SPEEDKAF_INLINE void FeatureMap::transform_in_threads(const ConstMatrix& samples,
                                                      MatrixRef out) const {
  for_each_block(samples.cols(), block_size(), threads(samples.cols()),
                 [&, scratch = Scratch()](Index first, Index count) mutable {
                   scratch.one_map = true;
                   transform(samples.middleCols(first, count), out.middleCols(first, count),
                             scratch);
                   require_finite(out.middleCols(first, count));
                 });
}

SPEEDKAF_INLINE void FeatureMap::require_finite(const ConstMatrix& values) {
  require(values.size() == 0 || clearly_bounded(values) || values.allFinite(), kOverflow);
}

SPEEDKAF_INLINE Identity::Identity(Index size) : size_(size) {
  require_at_least("the number of columns", size, 0);
}

SPEEDKAF_INLINE void Identity::transform(const ConstMatrix& samples, MatrixRef out,
                                         Scratch& /*scratch*/) const {
  for (Index j = 0; j < samples.cols(); ++j) simd::copy(samples.col(j).head(size_), out.col(j));
}

SPEEDKAF_INLINE void Identity::save(const Writer& out) const { out.number("size", size_); }

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
