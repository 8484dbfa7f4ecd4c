// From a trained network to the few eigenfunctions that a filter runs on.
#pragma once

#include <optional>

#include "rbf_network.hpp"
#include "speedkaf/features/projection.hpp"

namespace speedkaf::detail {

/// The features of a PrincipalBasis on the network's centres, which keep its fitted functions.
/// `kernel` is the network's radial kernel, as a function of `rows` like these.
///
/// Without a `count`, there are as few as would fit those functions about as well by themselves.
/// The weights can then go on learning nearly as they would with all. A centre is dropped if less
/// than the share `residual` of it lies outside the span of the others.
Projection leading_features(const Kernel& kernel, const RbfNetwork& network,
                            const ConstMatrix& rows, std::optional<Index> count,
                            double residual = 0);

}  // namespace speedkaf::detail
