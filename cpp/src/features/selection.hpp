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

inline constexpr const char* kFewerCenters =
    "set max_centers (a few hundred), or raise novelty or residual";

/// The (n × d) rows that pass the tests in order, or nothing if they exceed the budget.
std::optional<Padded<double>> admit_in_order(const Kernel& kernel, const ConstMatrix& samples,
                                             const AdmissionTests& tests);

/// Landmarks by pivoted Cholesky: each is the row farthest from the span of those before it. A long
/// batch offers one row from each of some thousands of equal stretches. `places` gets their
/// columns. If `drawn`, each is picked at random by the square of its residual, which favours where
/// rows are dense.
Span choose_landmarks(const Kernel& kernel, const ConstMatrix& samples, const AdmissionTests& tests,
                      std::vector<Index>* places = nullptr, bool drawn = false);

/// Σ zzᵀ over all samples, where z is a sample's features followed by its column of `extra`.
/// Works in blocks, and adds them up in an order that does not depend on the threads.
Matrix second_moments(const FeatureMap& map, const ConstMatrix& samples, const ConstMatrix& extra);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
