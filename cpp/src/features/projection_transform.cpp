// How a Projection computes Ψk(x): the routes of `transform`.
#include <algorithm>
#include <cmath>
#include <type_traits>

#include "../linalg/vectors.hpp"
#include "speedkaf/features/projection.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A panel costs as much for one sample as for eight or more.
constexpr Index kFewestPanelSamples = 8;

/// With fewer features than this, turning kernel values into a panel costs more than it saves.
constexpr Index kFewestPanelFeatures = 8;

/// The samples of a block share each pass of `transform_by_dots` over Ψ. With few features there is
/// little to share, and a smaller block keeps the kernel values in the cache.
constexpr Index kDotsBlock = 24;
constexpr Index kNarrowDotsBlock = 4;

/// The limit on ‖z‖²/2 for a centre of a simd::GaussianTable, which is 4.7 widths from their mean.
/// The round-off of an expanded distance grows with it, so at most four bits are lost.
constexpr double kLargestExpandedSquare = 16;

}  // namespace

template <class T>
const Padded<T>& Projection::evaluate_kernel(const ConstMatrix& samples, Scratch& scratch) const {
  if constexpr (std::is_same_v<T, double>) {
    scratch.values.resize(centers_.rows(), std::max(samples.cols(), scratch.values.cols()));
    kernel_.evaluate(centers_, samples, scratch.values);
    return scratch.values;
  } else {
    Padded<float>& values = scratch.float_values;
    values.resize(centers_.rows(), std::max(samples.cols(), values.cols()));
    for (Index j = 0; j < samples.cols(); ++j) {
      scratch.float_sample = (samples.col(j) - origin_).cast<float>();
      kernel_.built_in(float_centers_, scratch.float_sample.data(), values.column(j));
    }
    return values;
  }
}

SPEEDKAF_INLINE void Projection::transform(const ConstMatrix& samples, MatrixRef out,
                                           Scratch& scratch) const {
  if (centers_.rows() == 0 || size() == 0) {
    out.setZero();
    return;
  }
  // The routes add up in different orders. In float that would show, so it keeps to one.
  const bool panels = samples.cols() >= kFewestPanelSamples && !float32_;
  if (panels && transform_gaussian(samples, out, scratch)) return;
  if (panels && size() >= kFewestPanelFeatures) {
    transform_by_panels(samples, out, scratch);
  } else {
    transform_by_dots(samples, out, scratch);
  }
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Projection::kernel_vector(const ConstVector& x,
                                                                   Scratch& scratch) const {
  return {evaluate_kernel<double>(x, scratch).column(0), centers_.rows()};
}

SPEEDKAF_INLINE void Projection::transform_by_dots(const ConstMatrix& samples, MatrixRef out,
                                                   Scratch& scratch) const {
  const Index built_in_block = size() < kFewestPanelFeatures ? kNarrowDotsBlock : kDotsBlock;
  const Index block = kernel_.has_custom_term() ? kLargeBlock : built_in_block;
  for (Index first = 0; first < samples.cols(); first += block) {
    const auto some = samples.middleCols(first, std::min(block, samples.cols() - first));
    const simd::Out features = simd::out(out.middleCols(first, some.cols()));
    scratch.backwards = !scratch.backwards;
    if (float32_) {
      simd::loops().float_dots(simd::padded(float_coefficients_),
                               simd::padded(evaluate_kernel<float>(some, scratch)), trapezoidal_,
                               scratch.backwards, features);
    } else {
      simd::loops().dots(simd::padded(coefficients_),
                         simd::padded(evaluate_kernel<double>(some, scratch)), trapezoidal_,
                         scratch.backwards, features);
    }
  }
}

SPEEDKAF_INLINE void Projection::transform_by_panels(const ConstMatrix& samples, MatrixRef out,
                                                     Scratch& scratch) const {
  constexpr Index kRows = simd::kPanelRows;
  const Index n = centers_.rows();
  const Index block = kernel_.has_custom_term() ? kLargeBlock : kRows;
  double* const panel = scratch.panel.room(kRows * n);
  for (Index begin = 0; begin < samples.cols(); begin += block) {
    const Index held = std::min(block, samples.cols() - begin);
    const Padded<double>& values =
        evaluate_kernel<double>(samples.middleCols(begin, held), scratch);
    for (Index first = 0; first < held; first += kRows) {
      const Index count = std::min(kRows, held - first);
      simd::loops().transpose({values.column(first), n, count, values.stride()},
                              {panel, count, n, kRows});
      project_panel(panel, out.middleCols(begin + first, count));
    }
  }
}

SPEEDKAF_INLINE bool Projection::transform_gaussian(const ConstMatrix& samples, MatrixRef out,
                                                    Scratch& scratch) const {
  constexpr Index kRows = simd::kPanelRows;
  const TermSettings& term = kernel_.terms()[0].settings();
  if (kernel_.terms().size() != 1 || term.shape != Shape::kGaussian) return false;

  // The table costs about as much as two samples. It is no part of the map, so it cannot go stale.
  const Index n = centers_.rows();
  const Index d = centers_.cols();
  double* const room = scratch.table.room(((centers_.stride() + kRows) * (d + 1)) + (2 * d));
  double* const work = room + (centers_.stride() * (d + 1));
  double* const scales = work + (kRows * (d + 1));
  for (Index j = 0; j < d; ++j)
    scales[j] = std::sqrt(simd::kLog2E) / term.sigma[term.sigma.size() == 1 ? 0 : j];
  const simd::GaussianTable table{
      {room, n, d + 1, centers_.stride()}, scales + d, scales, term.weight, work};
  if (!scratch.one_map || !scratch.table_usable) {
    scratch.table_usable =
        simd::loops().fill_gaussian_table(simd::padded(centers_), table) <= kLargestExpandedSquare;
  }
  if (!*scratch.table_usable) return false;

  if (size() == 1) {
    simd::loops().gaussian_sums(table, simd::in(samples), coefficients_.column(0), simd::out(out));
    return true;
  }
  double* const panel = scratch.panel.room(kRows * n);
  for (Index first = 0; first < samples.cols(); first += kRows) {
    const Index count = std::min(kRows, samples.cols() - first);
    simd::loops().gaussian_panel(table, simd::in(samples.middleCols(first, count)), panel);
    project_panel(panel, out.middleCols(first, count));
  }
  if (term.weight != 1) out *= term.weight;
  return true;
}

SPEEDKAF_INLINE void Projection::project_panel(const double* panel, MatrixRef out) const {
  simd::loops().project_panel(
      {panel, round_up(out.cols(), simd::kPanelLanes), centers_.rows(), simd::kPanelRows},
      simd::padded(coefficients_), trapezoidal_, simd::out(out));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
