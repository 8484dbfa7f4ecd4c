// From a batch of raw rows to a TableModel that has learned them.
#pragma once

#include "../basis/weighted_rows.hpp"
#include "settings.hpp"
#include "speedkaf/support/progress.hpp"
#include "table_model.hpp"

namespace speedkaf::detail {

struct TableFit {
  TableModel model;
  Matrix errors;        ///< y − ŷ of the rows that it learned last, each predicted beforehand
  Vector target_sizes;  ///< the mean distance of each target from its offset
};

/// It scales the columns, lets `search_network` choose the basis, and keeps as few eigenfunctions
/// of that as are as good. It then chooses the forgetting, learns the rows, and fits the variances.
///
/// With a forgetting of 1, a row given twice is a row of weight 2. The predictions for a small
/// table then do not depend on the order of its rows. Any other table has rows held out, by default
/// as `holdout_for` says.
TableFit fit_table(const TableSettings& settings, WeightedRows rows, std::optional<Holdout> holdout,
                   const Progress& progress = {});

}  // namespace speedkaf::detail
