// Which rows of a batch become centres.
#pragma once

#include <optional>
#include <vector>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/settings.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The remedy that an error names when there are too many centres for the memory.
inline constexpr const char* kFewerCenters =
    "set max_centers (a few hundred), or raise novelty or residual";

/// The memory to allow for a Gram matrix and the work on it, in units of its own size.
inline constexpr double kGramMatrixCopies = 1.5;

/// Goes through `samples` (d × N) in order, and returns as an (n × d) matrix those that pass the
/// tests against the ones before. It returns nothing if there are more than `max_centers`.
std::optional<Padded<double>> admit_in_order(const Kernel& kernel, const ConstMatrix& samples,
                                             const AdmissionTests& tests);

/// Picks up to `max_centers` of `samples` (d × N) by pivoted Cholesky (Fine and Scheinberg, 2001):
/// each landmark is the sample that is farthest from the span of those before it. That costs
/// O(Nn²), so a long batch is first thinned to some thousands of candidates.
///
/// `places`, if given, receives the column of each landmark. If `drawn`, each is picked at random
/// instead, with a probability proportional to the square of its residual. That favours regions
/// where samples are dense, and not outliers.
Span choose_landmarks(const Kernel& kernel, const ConstMatrix& samples, const AdmissionTests& tests,
                      std::vector<Index>* places = nullptr, bool drawn = false);

/// Σ zzᵀ over all samples, where z is a sample's features followed by its column of `extra`.
/// Works in blocks, and adds them up in an order that does not depend on the threads.
Matrix second_moments(const FeatureMap& map, const ConstMatrix& samples, const ConstMatrix& extra);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
