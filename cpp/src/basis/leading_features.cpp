#include "leading_features.hpp"

#include <algorithm>

#include "../features/principal_basis.hpp"
#include "../features/selection.hpp"

namespace speedkaf::detail {

namespace {

/// The directions that are dropped may hold this share of the mean squared error: half a percent of
/// its root.
constexpr double kDroppedErrorShare = 0.01;

/// Fewer features than this, or than half the centres if that is less, would save next to nothing,
/// and could not follow a change.
constexpr Index kFewestLeadingFeatures = 8;

}  // namespace

SPEEDKAF_INLINE Projection leading_features(const Kernel& kernel, const RbfNetwork& network,
                                            const ConstMatrix& rows, std::optional<Index> count,
                                            double residual) {
  const Span span = choose_landmarks(kernel, network.centers, {0, residual, network.size()});
  PrincipalBasis basis(span, rows);
  basis.keep(network.centers, network.weights.topRows(network.size()));
  const Index needed =
      basis.needed_for(kDroppedErrorShare * network.errors) + network.errors.size();
  const Index fewest = std::min(kFewestLeadingFeatures, span.size() / 2);
  return basis.features(count.value_or(std::max(needed, fewest)));
}

}  // namespace speedkaf::detail
