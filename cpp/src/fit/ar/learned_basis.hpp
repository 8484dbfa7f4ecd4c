// Replaces the growing map of an ArPredictor by a small one that is learned, where that is as good.
#pragma once

#include <optional>

#include "../../basis/rbf_network.hpp"
#include "scorer.hpp"
#include "search_space.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Trains the centres and the widths of a few Gaussians, starting from the widths of `choice`, and
/// doubles the centres for as long as that pays. It returns their leading eigenfunctions if those
/// score as well as the choice's own budget of centres, and may then change the choice's noise.
///
/// The `scorer` must score only the latest fifth of its rows. The basis is not fitted to those, so
/// the comparison is fair, and so are the errors from which the new predictor takes its intervals.
///
/// `doubtful` says that the model in use has a growing map. It then gives up sooner.
std::optional<Eigenmap> learn_basis(const ForecasterSettings& request, ArScorer& scorer,
                                    ArChoice& choice, bool doubtful);

/// The leading eigenfunctions of a network's centres on these `rows`: as few as keep its fit.
Projection leading_features_of(const RbfNetwork& network, const ConstMatrix& rows);

/// A map with just these features, and with no room for another centre.
Eigenmap fixed_map(const Projection& features);

}  // namespace speedkaf::detail
