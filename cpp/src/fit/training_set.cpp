#include "training_set.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

namespace speedkaf::detail {

SPEEDKAF_INLINE TrainingSet::TrainingSet(const Recordings& recordings, Index rows, Index outputs)
    : outputs_(outputs) {
  for (const Matrix& one : recordings) {
    for (Index t = 0; t < one.cols(); ++t) positions_.push_back(t);
  }
  const auto total = static_cast<Index>(positions_.size());
  const Index channels = recordings[0].rows();
  const Index count = std::min(rows, total);
  positions_.erase(positions_.begin(), positions_.end() - count);
  for (Index t = 0; t < count; ++t) positions_[t] = std::min(positions_[t], t);
  values_.resize(channels, count);
  marks_.resize(channels, count);
  means_.resize(channels);
  scales_.resize(channels);
  Vector channel(total);
  for (Index i = 0; i < channels; ++i) {
    Index first = 0;
    for (const Matrix& one : recordings) {
      channel.segment(first, one.cols()) = one.row(i);
      first += one.cols();
    }
    take_channel(i, channel);
  }
  mark_calm();
  find_segments();
}

SPEEDKAF_INLINE Vector TrainingSet::y() const { return values_.row(0); }

SPEEDKAF_INLINE Index TrainingSet::typical_length() const {
  std::vector<Index> sorted = positions_;
  std::nth_element(sorted.begin(), sorted.begin() + (size() / 2), sorted.end());
  return std::min(size(), (2 * sorted[size() / 2]) + 1);
}

SPEEDKAF_INLINE Examples TrainingSet::examples(const LagLayout& layout,
                                               std::vector<Index> times) const {
  Examples cut{layout.rows(values_, times), Matrix(outputs_, times.size()), std::move(times)};
  for (Index j = 0; j < cut.targets.cols(); ++j)
    cut.targets.col(j) = values_.col(cut.times[j]).head(outputs_);
  return cut;
}

SPEEDKAF_INLINE bool TrainingSet::reliable(const LagLayout& layout, Index t) const {
  if (flawless_) return true;
  bool fit = ordinary(t);
  layout.for_each(values_, t,
                  [&](Index /*entry*/, Index place) { fit = fit && marks_(place) <= kBridged; });
  return fit;
}

SPEEDKAF_INLINE Index TrainingSet::typical_segment() const {
  Index squares = 0;
  for (const Segment& one : segments_) squares += one.size() * one.size();
  return squares / std::max<Index>(total_size(segments_), 1);
}

SPEEDKAF_INLINE Matrix TrainingSet::samples(Segment segment) const {
  return (scales_.asDiagonal() * values_.middleCols(segment.first, segment.size())).colwise() +
         means_;
}

SPEEDKAF_INLINE double TrainingSet::smoothness(Index first, Index count) const {
  const auto rows = values_.middleRows(first, count);
  const Vector changes =
      (rows.rightCols(size() - 1) - rows.leftCols(size() - 1)).rowwise().squaredNorm();
  return 1 - (changes.maxCoeff() / static_cast<double>(2 * size()));
}

SPEEDKAF_INLINE bool TrainingSet::has_rare_inputs() const {
  constexpr double kSeldom = 100;  // standardised; an input that seldom moves has a tiny scale
  constexpr double kLarge = 4;
  for (Index t = 1; t < size() && inputs() != 0; ++t) {
    const double input = values_.block(outputs_, t - 1, inputs(), 2).cwiseAbs().maxCoeff();
    const bool extreme_output = (marks_.col(t).head(outputs_).array() == kExtreme).any();
    if (input > (extreme_output ? kLarge : kSeldom)) return true;
  }
  return false;
}

SPEEDKAF_INLINE void TrainingSet::complete_for_free_runs(bool paired) {
  for (Index t = 0; t < size(); ++t) {
    for (Index i = 0; i < channels(); ++i) {
      if (lone_gap(t, i)) values_(i, t) = (values_(i, t - 1) + values_(i, t + 1)) / 2;
    }
  }
  if (paired) {
    values_.colwise() += means_.cwiseQuotient(scales_);
    means_.setZero();
  }
  Vector scales = scales_.cwiseProduct(values_.rowwise().norm()) / std::sqrt(size());
  for (Index i = 0; paired && i < scales.size(); i += 2)
    scales[i] = scales[i + 1] = std::hypot(scales[i], scales[i + 1]) / std::sqrt(2.0);
  scales = (scales.array() > 1e-6 * scales_.array()).select(scales, scales_);
  values_ = scales_.cwiseQuotient(scales).asDiagonal() * values_;
  scales_ = scales;
}

SPEEDKAF_INLINE TrainingSet::Bulk TrainingSet::bulk_of(std::vector<double> known) {
  const auto count = static_cast<Index>(known.size());
  if (count < 10) return {};
  const std::vector<double> latest(known.end() - std::min<Index>(count, 64), known.end());
  const auto ranked = [&](Index rank) {
    std::nth_element(known.begin(), known.begin() + rank, known.end());
    return known[rank];
  };
  const double low = ranked(1 + (count / 50));
  const double high = ranked(count - 2 - (count / 50));
  const double middle = ranked(count / 2);
  // A series that was idle and has since started is not at rest.
  if (5 * std::count(known.begin(), known.end(), middle) > 3 * count &&
      std::count(latest.begin(), latest.end(), middle) != 0)
    return {-kInfinity, kInfinity, true, low == high};
  return {low - (high - low), high + (high - low)};
}

SPEEDKAF_INLINE bool TrainingSet::lone_gap(Index t, Index channel) const {
  return !ordinary(t, channel) && position(t) != 0 && t + 1 < size() && position(t + 1) != 0 &&
         ordinary(t - 1, channel) && ordinary(t + 1, channel);
}

SPEEDKAF_INLINE void TrainingSet::find_segments() {
  for (Index t = 0; t < size(); ++t) {
    bool whole = true;
    for (Index i = 0; i < channels(); ++i) whole = whole && (ordinary(t, i) || lone_gap(t, i));
    if (!whole) continue;
    if (segments_.empty() || segments_.back().end != t || position(t) == 0)
      segments_.push_back({t, t});
    ++segments_.back().end;
  }
}

SPEEDKAF_INLINE void TrainingSet::mark_calm() {
  constexpr Index kWake = 32;  // the most recent lags that a row has
  calm_.assign(size(), true);
  for (Index t = 0, since = kWake; t < size(); ++t) {
    since = (marks_.col(t).array() == kExtreme).any() ? -1 : since + 1;
    calm_[t] = since >= kWake;
  }
  if (4 * std::count(calm_.begin(), calm_.end(), true) < size()) calm_.assign(size(), true);
}

SPEEDKAF_INLINE void TrainingSet::take_channel(Index i, const Vector& channel) {
  std::vector<double> known;
  std::copy_if(channel.begin(), channel.end(), std::back_inserter(known),
               [](double value) { return !std::isnan(value); });
  const auto [low, high, rests, rarely_moves] = bulk_of(known);
  if (i == 0) rests_ = rests;
  const Vector kept = Eigen::Map<const Vector>(known.data(), static_cast<Index>(known.size()))
                          .cwiseMax(low)
                          .cwiseMin(high);
  const bool constant = known.empty() || kept.maxCoeff() - kept.minCoeff() <=
                                             std::max(1e-14 * std::abs(kept[0]), 1e-99);
  means_[i] = 0;
  if (!known.empty()) means_[i] = constant ? kept[0] : kept.mean();
  if (constant) {
    scales_[i] = (std::abs(means_[i]) > 1e-98 ? std::abs(means_[i]) : 1);
  } else {
    scales_[i] =
        std::max((kept.array() - means_[i]).matrix().stableNorm() / std::sqrt(kept.size()), 1e-100);
  }
  // A small scale is a wide prior: whatever a rare input does to y is learned at once.
  if (i != 0 && (constant || rarely_moves)) scales_[i] = std::max(1e-3 * scales_[i], 1e-100);
  if (i == 0) extent_ = std::max(high - means_[0], means_[0] - low) / scales_[0];
  const auto latest = channel.tail(size());
  if (i == 0) whole_y_ = ((latest.array() - means_[0]) / scales_[0]).max(-1e50).min(1e50);
  for (Index t = 0; t < size(); ++t) {
    if (std::isnan(latest[t])) {
      const bool first = i == 0 && t != 0 && !std::isnan(latest[t - 1]);
      marks_(i, t) = first ? kBridged : kInGap;
      values_(i, t) = t == 0 ? 0 : values_(i, t - 1);
    } else {
      marks_(i, t) = latest[t] < low || latest[t] > high ? kExtreme : kOrdinary;
      values_(i, t) = (std::clamp(latest[t], low, high) - means_[i]) / scales_[i];
    }
    flawless_ = flawless_ && ordinary(t, i);
  }
}

}  // namespace speedkaf::detail
