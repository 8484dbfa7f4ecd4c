// Recordings as the search sees them: joined, standardised, and with gaps and extremes marked.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "speedkaf/forecast/lag_window.hpp"
#include "speedkaf/forecast/scaling.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Each has a column per time, which holds y and then the inputs.
using Recordings = std::vector<Matrix>;

/// The lagged values of a row: y's, and then each input's.
struct Layout {
  Lags lags, input_lags;

  [[nodiscard]] Index size(Index inputs) const {
    return static_cast<Index>(lags.size()) + (inputs * static_cast<Index>(input_lags.size()));
  }
  [[nodiscard]] Index memory() const {
    return std::max(lags.empty() ? 0 : lags.back(), input_lags.empty() ? 0 : input_lags.back());
  }

  /// Both lists are kept sorted, and hold no lag twice.
  [[nodiscard]] Layout with(const Layout& more) const {
    Layout both = *this;
    for (const auto& [list, extra] :
         {std::pair{&both.lags, &more.lags}, std::pair{&both.input_lags, &more.input_lags}}) {
      list->insert(list->end(), extra->begin(), extra->end());
      std::sort(list->begin(), list->end());
      list->erase(std::unique(list->begin(), list->end()), list->end());
    }
    return both;
  }

  bool operator==(const Layout& other) const {
    return lags == other.lags && input_lags == other.input_lags;
  }
};

/// A few extreme values must not set the scale or choose the settings, so here they are pulled in.
/// The model itself is trained on the recordings as they are.
class Past {
 public:
  /// Scales come from all of the recordings, and the rest from their last `rows` samples.
  Past(const Recordings& recordings, Index rows) {
    for (const Matrix& one : recordings) {
      for (Index t = 0; t < one.cols(); ++t) positions_.push_back(t);
    }
    const auto total = static_cast<Index>(positions_.size());
    const Index channels = recordings[0].rows();
    const Index count = std::min(rows, total);
    positions_.erase(positions_.begin(), positions_.end() - count);
    for (Index t = 0; t < count; ++t) positions_[t] = std::min(positions_[t], t);
    values_.resize(count, channels);
    marks_.resize(count, channels);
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
  }

  [[nodiscard]] Index size() const { return values_.rows(); }
  [[nodiscard]] Index inputs() const { return values_.cols() - 1; }
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

  /// Whether y has the same value most of the time, as sparse sales do.
  [[nodiscard]] bool rests() const { return rests_; }

  /// The standardised size beyond which a y is extreme. It may be infinite.
  [[nodiscard]] double extent() const { return extent_; }

  /// A row per time. A missing value holds the one before it.
  [[nodiscard]] const Matrix& values() const { return values_; }

  /// y without its extremes pulled in.
  [[nodiscard]] const Vector& whole_y() const { return whole_y_; }

  /// How many samples of its recording come before time t.
  [[nodiscard]] Index position(Index t) const { return positions_[t]; }

  /// The length of the recording that a typical sample is in.
  [[nodiscard]] Index typical_length() const {
    std::vector<Index> sorted = positions_;
    std::nth_element(sorted.begin(), sorted.begin() + (size() / 2), sorted.end());
    return std::min(size(), (2 * sorted[size() / 2]) + 1);
  }

  [[nodiscard]] bool ordinary(Index t, Index channel = 0) const {
    return marks_(t, channel) == kOrdinary;
  }
  [[nodiscard]] bool extreme(Index t, Index channel = 0) const {
    return marks_(t, channel) == kExtreme;
  }
  [[nodiscard]] bool known(Index t) const { return ordinary(t) || extreme(t); }

  /// Whether no extreme value is among the latest, unless that leaves too few times.
  [[nodiscard]] bool calm(Index t) const { return calm_[t]; }

  /// Calls visit(channel, lag) for each entry of a row.
  template <class Visit>
  void for_each_entry(const Layout& layout, const Visit& visit) const {
    for (Index channel = 0; channel <= inputs(); ++channel) {
      for (const Index lag : channel == 0 ? layout.lags : layout.input_lags) visit(channel, lag);
    }
  }

  /// A column for each of the times.
  [[nodiscard]] Matrix rows(const Layout& layout, const std::vector<Index>& times) const {
    Matrix x(layout.size(inputs()), times.size());
    Index entry = 0;
    for_each_entry(layout, [&](Index channel, Index lag) {
      for (Index j = 0; j < x.cols(); ++j) x(entry, j) = values_(times[j] - lag, channel);
      ++entry;
    });
    return x;
  }

  /// Whether a model would learn from the row of time t.
  [[nodiscard]] bool reliable(const Layout& layout, Index t) const {
    if (flawless_) return true;
    bool fit = ordinary(t);
    for_each_entry(layout, [&](Index channel, Index lag) {
      fit = fit && marks_(t - lag, channel) <= kBridged;
    });
    return fit;
  }

 private:
  // The first missing y of a gap is bridged well enough to learn from the rows that hold it.
  enum Mark : std::uint8_t { kOrdinary, kBridged, kInGap, kExtreme };

  struct Bulk {
    double low = -kInfinity, high = kInfinity;  // beyond which a value is extreme
    bool rests = false;                         // most values are the same
    bool rarely_moves = false;
  };

  /// A value is extreme if it is a whole range outside the middle 96% of them. Where most values
  /// are the same, the others are all that there is to learn.
  static Bulk bulk_of(std::vector<double> known) {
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

  void mark_calm() {
    constexpr Index kWake = 32;  // the most recent lags that a row has
    calm_.assign(size(), true);
    for (Index t = 0, since = kWake; t < size(); ++t) {
      since = (marks_.row(t).array() == kExtreme).any() ? -1 : since + 1;
      calm_[t] = since >= kWake;
    }
    if (4 * std::count(calm_.begin(), calm_.end(), true) < size()) calm_.assign(size(), true);
  }

  void take_channel(Index i, const Vector& channel) {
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
      scales_[i] = std::max(
          (kept.array() - means_[i]).matrix().stableNorm() / std::sqrt(kept.size()), 1e-100);
    }
    // A small scale is a wide prior: whatever a rare input does to y is learned at once.
    if (i != 0 && (constant || rarely_moves)) scales_[i] = std::max(1e-3 * scales_[i], 1e-100);
    if (i == 0) extent_ = std::max(high - means_[0], means_[0] - low) / scales_[0];
    const auto latest = channel.tail(size());
    if (i == 0) whole_y_ = ((latest.array() - means_[0]) / scales_[0]).max(-1e50).min(1e50);
    for (Index t = 0; t < size(); ++t) {
      if (std::isnan(latest[t])) {
        const bool first = i == 0 && t != 0 && !std::isnan(latest[t - 1]);
        marks_(t, i) = first ? kBridged : kInGap;
        values_(t, i) = t == 0 ? 0 : values_(t - 1, i);
      } else {
        marks_(t, i) = latest[t] < low || latest[t] > high ? kExtreme : kOrdinary;
        values_(t, i) = (std::clamp(latest[t], low, high) - means_[i]) / scales_[i];
      }
      flawless_ = flawless_ && ordinary(t, i);
    }
  }

  Vector means_, scales_;
  Matrix values_;
  Vector whole_y_;
  Eigen::Matrix<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic> marks_;
  std::vector<Index> positions_;
  std::vector<bool> calm_;
  bool flawless_ = true;
  bool rests_ = false;
  double extent_ = kInfinity;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
