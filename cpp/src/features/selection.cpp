#include "selection.hpp"

#include <algorithm>

#include "../kernels/nearest.hpp"
#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"
#include "../support/parallel.hpp"
#include "../support/random.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A batch is thinned to this many candidates, or to this many for each landmark if that is more.
/// More candidates cover rare regions better, at a proportional cost in time and memory.
constexpr Index kLandmarkCandidates = 16384;
constexpr Index kCandidatesPerLandmark = 4;
/// A landmark's residual must be well above the Span's ridge, or it would be a duplicate.
constexpr double kLeastLandmarkResidual = 100 * Span::kJitter;

/// The memory to allow for, in (candidates × landmarks) tables, and in n × n matrices when a Span's
/// R and R⁻¹ are held as well as the Gram matrix.
constexpr double kLandmarkTableCopies = 3;
constexpr double kGramWithSpanCopies = 4;

/// `second_moments` cuts the samples into at most this many parts, whatever the number of threads,
/// and each has its own sum. More parts could use more threads, and take more memory.
constexpr Index kMomentParts = 8;
/// The samples that share one pass over a part's sum.
constexpr Index kMomentBlock = 256;

/// Cuts `size` indices into `count` equal segments, and draws one from each. Unlike a fixed stride,
/// that cannot fall in step with a period of the data.
std::vector<Index> stratified_indices(Index size, Index count, FixedRandom& random) {
  std::vector<Index> indices(count);
  for (Index i = 0; i < count; ++i) {
    const Index begin = i * size / count;
    const Index length = ((i + 1) * size / count) - begin;
    indices[i] = begin + static_cast<Index>(random.uniform() * static_cast<double>(length));
  }
  return indices;
}

}  // namespace

SPEEDKAF_INLINE std::optional<Padded<double>> admit_in_order(const Kernel& kernel,
                                                             const ConstMatrix& samples,
                                                             const AdmissionTests& tests) {
  if (tests.novelty == 0 && tests.residual == 0) {
    if (samples.cols() > tests.max_centers) return std::nullopt;
    require_memory("a Gram matrix", samples.cols(), samples.cols(), kGramMatrixCopies,
                   kFewerCenters);
    return Padded<double>(samples.transpose());
  }
  Padded<double> centers;
  Span span(kernel);
  Scratch scratch;
  for (Index i = 0; i < samples.cols(); ++i) {
    poll_interrupt();
    const auto x = samples.col(i);
    if (nearest_center(centers, x.data(), scratch.distances).squared_distance < tests.novelty)
      continue;
    if (tests.residual > 0) {
      const double diagonal = kernel.diagonal(x);
      const auto extension = span.extension(span.features().kernel_vector(x, scratch), diagonal);
      if (diagonal == 0 || extension.residual < tests.residual * diagonal) continue;
      span.append(x, extension);
    }
    if (centers.rows() == tests.max_centers) return std::nullopt;
    centers.append_row(x);
    require_memory("a Gram matrix", centers.rows(), centers.rows(),
                   tests.residual > 0 ? kGramWithSpanCopies : kGramMatrixCopies, kFewerCenters);
  }
  return centers;
}

SPEEDKAF_INLINE Span choose_landmarks(const Kernel& kernel, const ConstMatrix& samples,
                                      const AdmissionTests& tests, std::vector<Index>* places,
                                      bool drawn) {
  const Index count =
      std::min(samples.cols(),
               std::max<Index>(kLandmarkCandidates, kCandidatesPerLandmark * tests.max_centers));
  const Index most = std::min(count, tests.max_centers);
  require_memory("a table of landmarks", count, most, kLandmarkTableCopies, "lower max_centers");
  Padded<double> candidates;
  candidates.resize(count, samples.rows());
  Vector diagonal(count);
  FixedRandom random(0);
  const std::vector<Index> columns = stratified_indices(samples.cols(), count, random);
  for (Index i = 0; i < count; ++i) {
    const auto x = samples.col(columns[i]);
    candidates.view().row(i) = x;
    diagonal[i] = kernel.diagonal(x);
  }
  if (places != nullptr) places->clear();
  Span span(kernel);
  Scratch scratch;
  scratch.distances.resize(count, 1);
  Padded<double> to_pivot;
  to_pivot.resize(count, 1);
  Matrix features(count, most);  // of each candidate, in the landmarks' Cholesky basis
  Vector residuals = diagonal;   // squared distances from their span; 0 rules a candidate out
  const double least = std::max(tests.residual, kLeastLandmarkResidual);
  for (Index j = 0; j < most; ++j) {
    poll_interrupt();

    const double largest = residuals.maxCoeff();
    if (!(largest > 0)) break;
    Index pivot = std::find(residuals.begin(), residuals.end(), largest) - residuals.begin();
    if (drawn) {
      double left = random.uniform() * residuals.squaredNorm();
      for (Index i = 0; i < count && left > 0; ++i) {
        left -= residuals[i] * residuals[i];
        if (residuals[i] > 0) pivot = i;
      }
    }
    if (places != nullptr) places->push_back(columns[pivot]);
    const Vector x = candidates.view().row(pivot);
    const auto extension =
        span.extension(span.features().kernel_vector(x, scratch), diagonal[pivot]);
    span.append(x, extension);
    kernel.evaluate(candidates, x, to_pivot);
    Kernel::require_bounded(to_pivot.view());
    simd::add_product(-1, features.leftCols(j), extension.column, to_pivot.view());
    simd::scale(1 / extension.pivot, to_pivot.view(), features.col(j));
    bool definite = true;
    for (Index i = 0; i < count; ++i) {
      const double residual =
          residuals[i] > 0 ? residuals[i] - (features(i, j) * features(i, j)) : 0;
      definite = definite && residual >= -Span::kIndefiniteTolerance * diagonal[i];
      residuals[i] = residual < least * diagonal[i] ? 0 : residual;
    }
    require(definite, Span::kIndefinite);
    if (tests.novelty == 0) continue;
    simd::loops().squared_distances(simd::padded(candidates), x.data(),
                                    scratch.distances.column(0));
    residuals = (scratch.distances.view().array() < tests.novelty).select(0, residuals);
  }
  return span;
}

SPEEDKAF_INLINE Matrix second_moments(const FeatureMap& map, const ConstMatrix& samples,
                                      const ConstMatrix& extra) {
  const Index size = map.size() + extra.rows();
  require_memory("the normal equations", size, size, kMomentParts + 1, "use fewer features");
  const Index part = round_up((samples.cols() + kMomentParts - 1) / kMomentParts, kMomentBlock);
  Matrix sums = Matrix::Zero(size, size * ((samples.cols() + part - 1) / part));
  for_each_block(samples.cols(), part, map.threads(samples.cols()), [&](Index begin, Index length) {
    Scratch scratch;
    Matrix z;
    for (Index first = begin; first < begin + length; first += kMomentBlock) {
      poll_interrupt();
      z.resize(size, std::min(kMomentBlock, begin + length - first));
      map.transform(samples.middleCols(first, z.cols()), z.topRows(map.size()), scratch);
      z.bottomRows(extra.rows()) = extra.middleCols(first, z.cols());
      add_squares(sums.middleCols(begin / part * size, size), z);
    }
  });
  for (Index first = size; first < sums.cols(); first += size)
    sums.leftCols(size) += sums.middleCols(first, size);
  require(sums.allFinite(), FeatureMap::kOverflow);
  return sums.leftCols(size).selfadjointView<Eigen::Upper>();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
