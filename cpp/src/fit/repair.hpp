// Takes the disturbances out of a recording, with hindsight.
#pragma once

#include "../forecast/guard.hpp"
#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// What `repair` has found in one channel.
struct Repair {
  /// Where a disturbance begins that is still under way at the end, or else the length. Its samples
  /// are left as they are, for a predictor's own guard to follow.
  Index settled = 0;
  double patience = Guard::kLeastPatience;  ///< the longest run of quiet changes that is ordinary
};

/// Runs a Guard along each channel of a recording (channels × times), with the last value as its
/// prediction, and then amends the outputs:
///
/// - The samples of a passing disturbance become missing.
/// - The samples before a lasting change are moved to the new level and scale. If they are not like
///   the later ones at any scale, as when a flat series comes alive, they become missing.
/// - Disturbances that turn out to be the signal stay: those that come at a steady interval, those
///   of a kind that the guard later came to believe, and those that follow a jump of an input.
///
/// An output with a few regular spikes is left as it is, since each would look like a fault.
///
/// Of the inputs it takes out only error codes, since their jumps are what there is to learn from.
/// Lone glitches stay too, as only a predictor can judge them.
///
/// If a model has made `predictions` of the first channel, they give the size of a jump.
std::vector<Repair> repair(Matrix& recording, Index outputs, const Vector& predictions = {});

/// Whether a channel has the same value most of the time, as sparse sales do. NaN is left out.
bool rests(const ConstVector& channel);

}  // namespace speedkaf::detail
