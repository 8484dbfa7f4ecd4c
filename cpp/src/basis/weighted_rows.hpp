// A regression problem, and its split into rows that are fitted and rows that are held out.
#pragma once

#include <cstdint>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The columns of `values` at these places, in this order.
Matrix columns_at(const ConstMatrix& values, const std::vector<Index>& places);

/// N rows, each of which is a column of these matrices.
struct WeightedRows {
  Matrix inputs;   ///< (d × N)
  Matrix targets;  ///< (q × N)
  Vector weights;  ///< positive. A row's noise variance is inversely proportional to its weight.

  [[nodiscard]] Index size() const { return weights.size(); }

  /// The rows at these places, in this order.
  [[nodiscard]] WeightedRows at(const std::vector<Index>& places) const;

  /// Drops the outputs that are constant, and scales the others to a standard deviation of 1. It
  /// returns each one's deviation, which is 0 if it was dropped.
  Vector scale_targets();

  /// The weighted mean of each row of `values`, which has a column for each of the N rows.
  [[nodiscard]] Vector mean(const ConstMatrix& values) const;
};

/// Which rows are held out. Neighbouring rows are often alike, as those of a recording are, so a
/// model would pass a test on scattered ones by memorising their neighbours.
enum class Holdout : std::uint8_t {
  kNone,
  kLatest,  ///< the last fifth, which is the best guide to later rows
  kBlocks,  ///< a fifth, in a few stretches all through the rows
};

/// kLatest, unless the table seems sorted by an input or a target, or one of those ends in a range
/// of its own. A model would then never be fitted to such rows, and be tested only on them.
Holdout holdout_for(const WeightedRows& rows);

/// The places of the rows on each side, in rising order.
struct RowSplit {
  static constexpr Index kHeldOneIn = 5;

  std::vector<Index> fitted, held;

  /// Of more than `most` rows, it takes about so many, evenly spread.
  RowSplit(Index rows, Holdout holdout, Index most = kUnlimited);

  /// Whether the row at `place`, of so many `rows`, is on the held side.
  static bool holds(Holdout holdout, Index place, Index rows);
};

}  // namespace speedkaf::detail
