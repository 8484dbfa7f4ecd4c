#include "column_scaling.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <vector>

#include "../linalg/order_statistics.hpp"

namespace speedkaf::detail {

namespace {

/// A column that is new or has woken needs so many values before it is worth a review, and this
/// many times those that it had.
constexpr double kFewestNewValues = 8, kWokenColumnGrowth = 4;

/// A column is constant if its spread is below this share of its size: some tens of round-offs.
constexpr double kConstantColumnSpread = 1e-14;

/// No column counts as smaller, so that its gain is finite.
constexpr double kLeastColumnSize = 1e-290;

/// A value counts as no further from its column's Bulk than this many times that range. Skewed
/// columns stay within it, and one fault code such as −9999 cannot squeeze all others into a point.
constexpr double kColumnFenceRanges = 20;

/// The column with its outliers moved in. One that rests has none, since its few other values are
/// all that it says.
Vector without_outliers(const Vector& column) {
  std::vector<double> known;
  std::copy_if(column.begin(), column.end(), std::back_inserter(known),
               [](double value) { return !std::isnan(value); });
  const Bulk fences = Bulk::of(known).fences(kColumnFenceRanges);
  if (!(fences.low < fences.high)) return column;
  return column.unaryExpr([&](double value) { return std::clamp(value, fences.low, fences.high); });
}

}  // namespace

SPEEDKAF_INLINE ColumnScaling::ColumnScaling(const ConstMatrix& rows, const Vector& weights)
    : mean_(rows.rows()),
      gain_(mean_.size()),
      fill_(mean_.size()),
      low_(mean_.size()),
      high_(mean_.size()),
      median_(mean_.size()),
      informative_(mean_.size()) {
  const Vector shares = weights / weights.sum();
  for (Index j = 0; j < size(); ++j) {
    Vector x = without_outliers(rows.row(j));
    low_[j] = high_[j] = kMissing;
    double known = 0;
    double sum = 0;
    for (Index t = 0; t < x.size(); ++t) {
      if (std::isnan(x[t])) continue;
      low_[j] = std::fmin(low_[j], x[t]);
      high_[j] = std::fmax(high_[j], x[t]);
      known += shares[t];
      sum += shares[t] * x[t];
    }
    const bool has_range = low_[j] < high_[j] && known > 0;
    fill_[j] = has_range ? sum / known : 0;
    for (double& value : x) value = std::isnan(value) ? fill_[j] : value;
    mean_[j] = shares.dot(x);
    // In units of the largest value, squares neither overflow nor vanish. Values that stand at the
    // mean for want of data do not narrow the column.
    const double peak = std::max(x.cwiseAbs().maxCoeff(), kLeastColumnSize);
    const Vector offsets = (x.array() - mean_[j]) / peak;
    const double spread = std::sqrt(shares.dot(offsets.cwiseAbs2()) / (has_range ? known : 1));
    const bool varies = spread > kConstantColumnSpread && x.minCoeff() < x.maxCoeff();
    gain_[j] = varies ? 1 / (spread * peak) : 0;
    median_[j] = median_of(x);
    informative_[j] = count_informative(rows, j);
  }
}

SPEEDKAF_INLINE ColumnScaling::ColumnScaling(const Reader& in)
    : mean_(in.vector("mean")),
      gain_(in.vector("gain", size())),
      fill_(in.vector("fill", size())),
      low_(in.with_gaps("low").reshaped()),
      high_(in.with_gaps("high").reshaped()),
      median_(in.vector("median", size())),
      informative_(in.vector("informative", size())) {
  in.check(size() != 0 && low_.size() == size() && high_.size() == size(), "low");
}

SPEEDKAF_INLINE Index ColumnScaling::varying() const {
  return std::max<Index>(1, (gain_.array() != 0).count());
}

SPEEDKAF_INLINE void ColumnScaling::standardize(const ConstMatrix& rows, MatrixRef out) const {
  for (Index t = 0; t < rows.cols(); ++t) {
    for (Index j = 0; j < size(); ++j)
      out(j, t) = gain_[j] * ((std::isnan(rows(j, t)) ? fill_[j] : rows(j, t)) - mean_[j]);
  }
}

SPEEDKAF_INLINE bool ColumnScaling::ignores(const ConstVector& x) const {
  for (Index j = 0; j < x.size(); ++j) {
    if (std::isnan(x[j])) continue;
    if (j >= size()) return true;
    const bool is_familiar = gain_[j] != 0 && (informative_[j] >= kFewestNewValues ||
                                               x[j] == low_[j] || x[j] == high_[j]);
    if (!is_familiar && x[j] != median_[j]) return true;
  }
  return false;
}

SPEEDKAF_INLINE bool ColumnScaling::outgrown(const ConstMatrix& rows, Index recent) const {
  recent = std::min(recent, rows.cols());
  for (Index j = 0; j < rows.rows(); ++j) {
    const double before = j < size() ? informative_[j] : 0;
    if (count_informative(rows, j) >= std::max(kWokenColumnGrowth * before, kFewestNewValues))
      return true;
    if (j >= size()) continue;
    const double span = high_[j] - low_[j];
    const auto x = rows.row(j).tail(recent).array();
    if (2 * (x < low_[j] - span || x > high_[j] + span).count() > recent) return true;
  }
  return false;
}

SPEEDKAF_INLINE void ColumnScaling::save(const Writer& out) const {
  out.matrix("mean", mean_);
  out.matrix("gain", gain_);
  out.matrix("fill", fill_);
  out.matrix("low", low_);
  out.matrix("high", high_);
  out.matrix("median", median_);
  out.matrix("informative", informative_);
}

SPEEDKAF_INLINE double ColumnScaling::count_informative(const ConstMatrix& rows, Index j) const {
  double count = 0;
  for (const double value : rows.row(j))
    count += !std::isnan(value) && (j >= size() || value != median_[j]) ? 1 : 0;
  return count;
}

SPEEDKAF_INLINE void fill_early_zeros(Matrix& rows) {
  for (auto x : rows.rowwise()) {
    const auto first = std::find_if(x.begin(), x.end(), [](double v) { return !std::isnan(v); });
    const bool binary =
        std::all_of(first, x.end(), [](double v) { return std::isnan(v) || v == 0 || v == 1; });
    if (binary && first != x.end()) std::fill(x.begin(), first, 0.0);
  }
}

}  // namespace speedkaf::detail
