// From a trained network to the few eigenfunctions that a filter runs on.
#pragma once

#include "../features/principal_basis.hpp"
#include "rbf_network.hpp"

namespace speedkaf::detail {

/// Fewer features than this would save next to nothing, and could not follow a change.
inline constexpr Index kFewestLeadingFeatures = 8;

/// The eigenfunctions of the network's centres, which keep its fitted functions. `kernel` is the
/// network's radial kernel, as a function of `rows` like these. A centre is dropped if less than
/// the share `residual` of it lies outside the span of the others.
PrincipalBasis principal_basis(const Kernel& kernel, const RbfNetwork& network,
                               const ConstMatrix& rows, double residual);

/// As few leading features as would fit the network's functions about as well by themselves. The
/// weights can then go on learning nearly as they would with all.
Index needed_features(const PrincipalBasis& basis, const RbfNetwork& network);

}  // namespace speedkaf::detail
