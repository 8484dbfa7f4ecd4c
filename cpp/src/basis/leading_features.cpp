#include "leading_features.hpp"

#include <algorithm>

#include "../features/selection.hpp"

namespace speedkaf::detail {

namespace {

/// The directions that are dropped may hold this share of the mean squared error: half a percent of
/// its root.
constexpr double kDroppedErrorShare = 0.01;

}  // namespace

SPEEDKAF_INLINE PrincipalBasis principal_basis(const Kernel& kernel, const RbfNetwork& network,
                                               const ConstMatrix& rows, double residual) {
  PrincipalBasis basis(choose_landmarks(kernel, network.centers, {0, residual, network.size()}),
                       rows);
  basis.keep(network.centers, network.weights.topRows(network.size()));
  return basis;
}

SPEEDKAF_INLINE Index needed_features(const PrincipalBasis& basis, const RbfNetwork& network) {
  const Index needed =
      basis.needed_for(kDroppedErrorShare * network.errors) + network.errors.size();
  return std::max(needed, std::min(kFewestLeadingFeatures, basis.size() / 2));
}

}  // namespace speedkaf::detail
