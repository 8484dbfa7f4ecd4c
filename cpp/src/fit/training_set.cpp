#include "training_set.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "../linalg/order_statistics.hpp"
#include "regular_spikes.hpp"
#include "repair.hpp"

namespace speedkaf::detail {

namespace {

/// A channel is constant if its range is below this share of its size: some tens of round-offs.
constexpr double kConstantChannelRange = 1e-14;

/// These keep squares and quotients finite. No scale is below the first. A range below the second
/// counts as none, a constant below the third as zero, and no standardised y exceeds the fourth.
constexpr double kLeastChannelScale = 1e-290, kLeastChannelRange = 1e-289;
constexpr double kLeastChannelLevel = 1e-288, kLargestUnclampedY = 1e50;

/// The scale of an input that all but never moves is shrunk by this. A small scale is a wide prior
/// on its coefficient, so whatever the input does to y is learned as soon as it moves.
constexpr double kRareInputShrinkage = 1e-3;

/// Standardised sizes that show a rare input. The first is reached by one whose scale was shrunk.
/// The second is large for any input, and counts if an output is extreme then or one sample later.
constexpr double kShrunkInputSize = 100, kLargeInputSize = 4;

/// An extreme value spoils the rows of so many later times: the highest order that is searched.
constexpr Index kRowsAfterExtreme = 32;

/// Unless one time in so many is calm, leaving out the others would leave too little to go by.
constexpr Index kCalmOneIn = 4;

/// A channel whose root mean square is below this share of its scale is constant in the table, and
/// keeps its scale, since dividing would only magnify round-off.
constexpr double kLeastRescaling = 1e-6;

/// A run of complete samples must be about this long to hold a few lags and then a free run.
constexpr Index kShortestUsefulSegment = 50;

/// Outputs are interpolated between samples that are at most this far apart.
constexpr Index kLongestFilledGap = 32;

/// If one known output in so many follows another, a predictor learns from such pairs. On the
/// plants that we tried, with up to 60% missing at random, that did better than lines across the
/// gaps.
constexpr Index kPairedOneIn = 5;

}  // namespace

SPEEDKAF_INLINE TrainingSet::TrainingSet(Recordings recordings, Index rows, Index outputs)
    : recordings_(std::move(recordings)), outputs_(outputs) {
  std::vector<std::vector<Repair>> repairs;
  for (Matrix& one : recordings_) {
    repairs.push_back(repair(one, outputs));
    for (Index t = 0; t < one.cols(); ++t) positions_.push_back(t);
  }
  const auto total = static_cast<Index>(positions_.size());
  const Index channels = recordings_[0].rows();
  const Index count = std::min(rows, total);
  positions_.erase(positions_.begin(), positions_.end() - count);
  // The first recording may have lost its start.
  for (Index t = 0; t < count; ++t) positions_[t] = std::min(positions_[t], t);
  values_.resize(channels, count);
  marks_.resize(channels, count);
  means_.resize(channels);
  scales_.resize(channels);
  patience_.setZero(channels);
  Vector channel(total);
  for (Index i = 0; i < channels; ++i) {
    Index first = 0;
    for (std::size_t r = 0; r < recordings_.size(); ++r) {
      const Matrix& one = recordings_[r];
      const auto [settled, patience] = repairs[r][i];
      channel.segment(first, one.cols()) = one.row(i);
      channel.segment(first + settled, one.cols() - settled).setConstant(kMissing);
      patience_[i] = std::max(patience_[i], patience);
      first += one.cols();
    }
    if (i == 0) spike_period_ = detail::spike_period(channel.tail(positions_.back() + 1));
    rests_.push_back((i == 0 && spike_period_ != 0) ||
                     (total >= Bulk::kFewestValues && detail::rests(channel)));
    standardize_channel(i, channel);
  }
  mark_calm();
  find_segments();
}

SPEEDKAF_INLINE Guards TrainingSet::guards() const {
  Guards guards;
  for (Index i = 0; i < channels(); ++i) {
    const Vector x = values_.row(i);
    const auto is_ordinary = (marks_.row(i).array() == kOrdinary).transpose();
    Vector kept = is_ordinary.select(x, x.mean());
    std::sort(kept.begin(), kept.end());
    const bool trusted = i >= outputs_ || rests_[i];
    const Index tail = trusted ? 0 : size() / Bulk::kTailOneIn;
    guards.emplace_back(means_[i], scales_[i], trusted, patience_[i]);
    guards.back().expect(kept[tail], kept[size() - 1 - tail], x);
  }
  return guards;
}

SPEEDKAF_INLINE Vector TrainingSet::y() const { return values_.row(0); }

SPEEDKAF_INLINE Index TrainingSet::typical_length() const {
  return std::min(size(), (2 * median_of(positions_)) + 1);
}

SPEEDKAF_INLINE Examples TrainingSet::examples(const LagLayout& layout,
                                               std::vector<Index> times) const {
  Examples cut{layout.rows(values_, times), Matrix(outputs_, times.size()), std::move(times)};
  for (Index j = 0; j < cut.targets.cols(); ++j)
    cut.targets.col(j) = values_.col(cut.times[j]).head(outputs_);
  return cut;
}

SPEEDKAF_INLINE bool TrainingSet::reliable(const LagLayout& layout, Index t) const {
  if (all_ordinary_) return true;
  bool usable = ordinary(t);
  layout.for_each(values_, t, [&](Index /*entry*/, Index place) {
    usable = usable && marks_(place) <= kBridged;
  });
  return usable;
}

SPEEDKAF_INLINE std::vector<Index> TrainingSet::pairs_apart(Index lag, Index delay) const {
  std::vector<Index> times;
  for (Index t = 0; t < size(); ++t) {
    bool usable = position(t) >= lag + delay && known(t) && known(t - lag);
    for (Index i = 1; usable && i <= inputs(); ++i)
      usable = ordinary(t - delay, i) && ordinary(t - lag - delay, i);
    if (usable) times.push_back(t);
  }
  return times;
}

SPEEDKAF_INLINE bool TrainingSet::is_rare_input(Index input) const {
  return values_.row(outputs_ + input).cwiseAbs().maxCoeff() > kShrunkInputSize;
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
  for (Index t = 1; t < size() && inputs() != 0; ++t) {
    const double input = values_.block(outputs_, t - 1, inputs(), 2).cwiseAbs().maxCoeff();
    const bool extreme_output = (marks_.col(t).head(outputs_).array() == kExtreme).any();
    if (input > (extreme_output ? kLargeInputSize : kShrunkInputSize)) return true;
  }
  return false;
}

SPEEDKAF_INLINE bool TrainingSet::interpolate_slow_outputs() {
  if (typical_segment() >= kShortestUsefulSegment) return false;
  bool filled = false;
  for (Index i = 0; i < outputs_; ++i) {
    const auto known = marks_.row(i).array() == kOrdinary;
    const Index pairs = (known.head(size() - 1) && known.tail(size() - 1)).count();
    if (kPairedOneIn * pairs >= known.count()) continue;
    for (Index t = 0, last = -1; t < size(); ++t) {
      if (position(t) == 0) last = -1;
      if (!ordinary(t, i)) continue;
      for (Index between = last + 1; last >= 0 && t - last <= kLongestFilledGap && between < t;
           ++between) {
        const double share = static_cast<double>(between - last) / static_cast<double>(t - last);
        values_(i, between) = ((1 - share) * values_(i, last)) + (share * values_(i, t));
        marks_(i, between) = kOrdinary;
        filled = true;
      }
      last = t;
    }
  }
  segments_.clear();
  find_segments();
  return filled;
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
  scales = (scales.array() > kLeastRescaling * scales_.array()).select(scales, scales_);
  values_ = scales_.cwiseQuotient(scales).asDiagonal() * values_;
  scales_ = scales;
}

SPEEDKAF_INLINE bool TrainingSet::lone_gap(Index t, Index channel) const {
  return !ordinary(t, channel) && position(t) != 0 && t + 1 < size() && position(t + 1) != 0 &&
         ordinary(t - 1, channel) && ordinary(t + 1, channel);
}

SPEEDKAF_INLINE void TrainingSet::find_segments() {
  for (Index t = 0; t < size(); ++t) {
    bool complete = true;
    for (Index i = 0; i < channels(); ++i)
      complete = complete && (ordinary(t, i) || lone_gap(t, i));
    if (!complete) continue;
    if (segments_.empty() || segments_.back().end != t || position(t) == 0)
      segments_.push_back({t, t});
    ++segments_.back().end;
  }
}

SPEEDKAF_INLINE void TrainingSet::mark_calm() {
  calm_.assign(size(), true);
  for (Index t = 0, since = kRowsAfterExtreme; t < size(); ++t) {
    since = (marks_.col(t).array() == kExtreme).any() ? -1 : since + 1;
    calm_[t] = since >= kRowsAfterExtreme;
  }
  if (kCalmOneIn * std::count(calm_.begin(), calm_.end(), true) < size())
    calm_.assign(size(), true);
}

SPEEDKAF_INLINE void TrainingSet::standardize_channel(Index i, const Vector& channel) {
  std::vector<double> known;
  std::copy_if(channel.begin(), channel.end(), std::back_inserter(known),
               [](double value) { return !std::isnan(value); });
  // A channel that rests gets no fences, since its few other values are all that there is to learn.
  const Bulk bulk = Bulk::of(known);
  const bool rarely_moves = rests_[i] && bulk.low == bulk.high;
  const auto [low, high] = rests_[i] ? Bulk() : bulk.fences(1);
  const Vector clamped = Eigen::Map<const Vector>(known.data(), static_cast<Index>(known.size()))
                             .cwiseMax(low)
                             .cwiseMin(high);
  const bool constant = known.empty() || clamped.maxCoeff() - clamped.minCoeff() <=
                                             std::max(kConstantChannelRange * std::abs(clamped[0]),
                                                      kLeastChannelRange);
  means_[i] = 0;
  if (!known.empty()) means_[i] = constant ? clamped[0] : clamped.mean();
  if (constant) {
    scales_[i] = (std::abs(means_[i]) > kLeastChannelLevel ? std::abs(means_[i]) : 1);
  } else {
    // On a Map, since Eigen 3.4 would copy a Vector into a buffer that is less aligned than it
    // assumes.
    const Vector centred = clamped.array() - means_[i];
    const double norm = Eigen::Map<const Vector>(centred.data(), centred.size()).stableNorm();
    scales_[i] = std::max(norm / std::sqrt(clamped.size()), kLeastChannelScale);
  }
  if (i != 0 && (constant || rarely_moves))
    scales_[i] = std::max(kRareInputShrinkage * scales_[i], kLeastChannelScale);
  const auto latest = channel.tail(size());
  if (i == 0) {
    unclamped_y_ = ((latest.array() - means_[0]) / scales_[0])
                       .max(-kLargestUnclampedY)
                       .min(kLargestUnclampedY);
  }
  for (Index t = 0; t < size(); ++t) {
    if (std::isnan(latest[t])) {
      const bool bridged = i == 0 && t != 0 && !std::isnan(latest[t - 1]);
      marks_(i, t) = bridged ? kBridged : kInGap;
      values_(i, t) = t == 0 ? 0 : values_(i, t - 1);
    } else {
      marks_(i, t) = latest[t] < low || latest[t] > high ? kExtreme : kOrdinary;
      values_(i, t) = (std::clamp(latest[t], low, high) - means_[i]) / scales_[i];
    }
    all_ordinary_ = all_ordinary_ && ordinary(t, i);
  }
}

}  // namespace speedkaf::detail
