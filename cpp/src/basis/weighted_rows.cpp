#include "weighted_rows.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/products.hpp"
#include "../support/random.hpp"

namespace speedkaf::detail {

namespace {

/// The stretches of Holdout::kBlocks. More would cover a sorted table better, and leave more held
/// rows beside a fitted neighbour.
constexpr Index kHeldBlocks = 8;

/// A column whose correlation with the row's number is above this counts as sorted. Sorted values
/// have about 0.9, and a sorted column of zeros and ones has this if a sixth of them are ones.
constexpr double kSortedCorrelation = 0.65;

/// A column ends in a range of its own if more than one in so many of its last fifth lie there.
constexpr Index kBeyondOneIn = 5;

}  // namespace

SPEEDKAF_INLINE Matrix columns_at(const ConstMatrix& values, const std::vector<Index>& places) {
  Matrix chosen(values.rows(), static_cast<Index>(places.size()));
  for (Index i = 0; i < chosen.cols(); ++i) chosen.col(i) = values.col(places[i]);
  return chosen;
}

SPEEDKAF_INLINE WeightedRows WeightedRows::at(const std::vector<Index>& places) const {
  return {columns_at(inputs, places), columns_at(targets, places), weights(places)};
}

SPEEDKAF_INLINE Vector WeightedRows::scale_targets() {
  const Matrix offsets = targets.colwise() - mean(targets);
  Vector spreads = Vector::Zero(targets.rows());
  Index kept = 0;
  for (Index j = 0; j < spreads.size(); ++j) {
    if (targets.row(j).minCoeff() == targets.row(j).maxCoeff()) continue;
    // In units of the largest offset, squares neither overflow nor vanish.
    const double peak = offsets.row(j).cwiseAbs().maxCoeff();
    spreads[j] = peak * std::sqrt(mean((offsets.row(j) / peak).cwiseAbs2())[0]);
    if (spreads[j] > 0) targets.row(kept++) = targets.row(j) / spreads[j];
  }
  targets.conservativeResize(kept, Eigen::NoChange);
  return spreads;
}

SPEEDKAF_INLINE Vector WeightedRows::mean(const ConstMatrix& values) const {
  return product(values, weights / weights.sum());
}

SPEEDKAF_INLINE Holdout holdout_for(const WeightedRows& rows) {
  const Vector places = Vector::LinSpaced(rows.size(), -1, 1).normalized();
  const Index late = rows.size() / RowSplit::kHeldOneIn;
  for (const Matrix* table : {&rows.inputs, &rows.targets}) {
    for (Index j = 0; j < table->rows(); ++j) {
      const Vector x = table->row(j).array() - table->row(j).mean();
      const auto early = x.head(rows.size() - late);
      const Index beyond =
          (x.tail(late).array() < early.minCoeff() || x.tail(late).array() > early.maxCoeff())
              .count();
      if (std::abs(x.dot(places)) > kSortedCorrelation * x.norm() || beyond * kBeyondOneIn > late)
        return Holdout::kBlocks;
    }
  }
  return Holdout::kLatest;
}

SPEEDKAF_INLINE RowSplit::RowSplit(Index rows, Holdout holdout, Index most) {
  const Index count = std::min(rows, most);
  for (Index i = 0; i < count; ++i) {
    // One row comes from each of equal parts, at a varying place, so as not to lock on to a period.
    const Index first = i * rows / count;
    const Index length = ((i + 1) * rows / count) - first;
    const Index place =
        first + static_cast<Index>(golden_fraction(i) * static_cast<double>(length));
    (holds(holdout, place, rows) ? held : fitted).push_back(place);
  }
}

SPEEDKAF_INLINE bool RowSplit::holds(Holdout holdout, Index place, Index rows) {
  if (holdout == Holdout::kLatest) return place * kHeldOneIn / rows == kHeldOneIn - 1;
  return holdout == Holdout::kBlocks &&
         place * kHeldOneIn * kHeldBlocks / rows % kHeldOneIn == kHeldOneIn / 2;
}

}  // namespace speedkaf::detail
