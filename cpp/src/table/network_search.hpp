// Chooses the kernel, the projection and the number of centres for a table.
#pragma once

#include "../basis/rbf_network.hpp"
#include "../basis/weighted_rows.hpp"
#include "settings.hpp"
#include "speedkaf/support/progress.hpp"

namespace speedkaf::detail {

/// A table of up to so many rows has none held out.
inline constexpr Index kSmallTableRows = 400;

/// The network for standardised `rows`, whose targets are centred and have a standard deviation of
/// 1, or are all zero. `varying` columns are not all zero, and the weights' unit is that of
/// `settings.noise`. See NetworkLoss for `repeats`, which has an entry for each row.
///
/// Without a `holdout`, the centres are rows, and the evidence chooses a Gaussian's widths and the
/// ridges. With one, that is done on a sample, and then the held rows decide the rest:
///
///  1. A few centres and the widths are trained, with a Gaussian and with a rougher Matérn kernel.
///  2. The better one is trained on with a projection, which is kept if it pays.
///  3. The centres are doubled and trained, until that no longer pays.
///  4. The ridge is tuned, and the result has to beat the sample's widths on centres that are rows.
///     Those win where the function is very smooth, or the rows leave most of it open.
RbfNetwork search_network(const TableSettings& settings, const WeightedRows& rows, Holdout holdout,
                          const Vector& repeats, Index varying, const Progress& progress);

}  // namespace speedkaf::detail
