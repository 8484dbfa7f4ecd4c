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
  }

  [[nodiscard]] Index size() const { return values_.rows(); }
  [[nodiscard]] Index inputs() const { return values_.cols() - 1; }
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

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
  [[nodiscard]] bool known(Index t) const { return ordinary(t) || marks_(t, 0) == kExtreme; }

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

  /// A range and a half from the middle, where the range leaves out the outer 1% of the values.
  static std::pair<double, double> fences(std::vector<double> known) {
    const auto count = static_cast<Index>(known.size());
    if (count < 10) return {-kInfinity, kInfinity};
    const auto ranked = [&](Index rank) {
      std::nth_element(known.begin(), known.begin() + rank, known.end());
      return known[rank];
    };
    const double low = ranked(1 + (count / 200));
    const double high = ranked(count - 2 - (count / 200));
    if (low == high) return {-kInfinity, kInfinity};  // the rare values are all that there is
    return {low - (high - low), high + (high - low)};
  }

  void take_channel(Index i, const Vector& channel) {
    std::vector<double> known;
    std::copy_if(channel.begin(), channel.end(), std::back_inserter(known),
                 [](double value) { return !std::isnan(value); });
    const auto [low, high] = fences(known);
    const Vector kept = Eigen::Map<const Vector>(known.data(), static_cast<Index>(known.size()))
                            .cwiseMax(low)
                            .cwiseMin(high);
    const bool constant = known.empty() || kept.maxCoeff() - kept.minCoeff() <=
                                               std::max(1e-14 * std::abs(kept[0]), 1e-99);
    means_[i] = known.empty() ? 0 : constant ? kept[0] : kept.mean();
    if (constant) {
      // An input that has never moved gets a small scale, so that its first move is learned at
      // once.
      scales_[i] = (std::abs(means_[i]) > 1e-98 ? std::abs(means_[i]) : 1) * (i == 0 ? 1 : 0.05);
    } else {
      scales_[i] = std::max(
          (kept.array() - means_[i]).matrix().stableNorm() / std::sqrt(kept.size()), 1e-100);
    }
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
  bool flawless_ = true;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
