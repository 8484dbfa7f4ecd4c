// Which past values make up the row that predicts a sample.
#pragma once

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Longer lags are refused: the window alone would take 16 MB for each channel.
inline constexpr Index kLongestLag = 1000000;

/// The lags of the outputs y, from 1 up, and of the inputs u, from 0 up.
struct LagSet {
  Lags lags, input_lags;
  // NOLINTNEXTLINE(readability-redundant-member-init): a braced list may then leave it out
  std::vector<Index> selected{};  ///< the inputs that the row has, in rising order; empty for all

  /// The numbers of the inputs that the row has, out of so many.
  [[nodiscard]] std::vector<Index> used_inputs(Index inputs) const;
  [[nodiscard]] Index used_count(Index inputs) const {
    return selected.empty() ? inputs : static_cast<Index>(selected.size());
  }

  /// The number of values in a row, for one output and this many inputs.
  [[nodiscard]] Index size(Index inputs) const;

  /// The longest lag, or 0 if there is none.
  [[nodiscard]] Index memory() const;

  /// With the entries of `more` added to each list, and all sorted. An empty `selected` counts as
  /// an empty list here.
  [[nodiscard]] LagSet with(const LagSet& more) const;

  bool operator==(const LagSet& other) const {
    return lags == other.lags && input_lags == other.input_lags && selected == other.selected;
  }

  void save(const Writer& out) const;
  static LagSet load(const Reader& in, Index longest, Index inputs);
};

/// The order of the values in a row: a delay embedding (Takens, 1981) of the outputs and the
/// inputs. Entry i of the row for time t is table(channelᵢ, t − lagᵢ), where a table has the
/// outputs and then the inputs as its channels. Streams and training sets both get their rows here.
class LagLayout {
 public:
  struct Entry {
    Index channel, lag;
  };

  LagLayout() : LagLayout(std::vector<Entry>()) {}
  explicit LagLayout(std::vector<Entry> entries)
      : entries_(std::make_shared<const std::vector<Entry>>(std::move(entries))) {}

  /// The order of the autoregressive predictor: all lags of y, then all lags of each input in turn.
  static LagLayout by_channel(const LagSet& set, Index inputs);

  /// The order of the NARX predictor: all outputs at each lag, then all inputs at each input lag.
  /// It keeps the two parts of a complex value side by side.
  static LagLayout by_lag(const LagSet& set, Index outputs, Index inputs);

  [[nodiscard]] const std::vector<Entry>& entries() const { return *entries_; }
  [[nodiscard]] Index size() const { return static_cast<Index>(entries_->size()); }

  /// Calls visit(i, place) for each entry i of the row for time `now`, whose value is table(place).
  /// `table` is (channels × times). A lag that goes back past its first column wraps round to the
  /// last, as in a ring.
  template <class Visit>
  void for_each(const Matrix& table, Index now, const Visit& visit) const {
    const Index channels = table.rows();
    const Index times = table.cols();
    Index i = 0;
    for (const Entry& entry : *entries_) {
      const Index time = now - entry.lag + (now < entry.lag ? times : 0);
      visit(i++, entry.channel + (time * channels));
    }
  }

  /// The rows for all of the `times`, as the columns of a (size × times) matrix.
  [[nodiscard]] Matrix rows(const Matrix& table, const std::vector<Index>& times) const;

 private:
  std::shared_ptr<const std::vector<Entry>> entries_;  // a window has many copies, which share it
};

/// The latest samples of a stream, in a ring, with the layout that makes a row of them. For each
/// time t, its owner sets the inputs, reads the row, sets the outputs and moves on. Each predictor
/// has a subclass, which keeps one more number beside each value.
class LagWindow {
 public:
  [[nodiscard]] const LagLayout& layout() const { return layout_; }
  /// A row for each channel and a column for each time. Time t is in the column `now`.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] Index now() const { return now_; }
  /// A channel's value at time t − 1.
  [[nodiscard]] double latest(Index channel) const { return ring_(channel, slot(1)); }

 protected:
  LagWindow() = default;

  /// The ring holds time t and the `memory` times before it, and starts as zeros.
  LagWindow(LagLayout layout, Index channels, Index memory);

  /// The column of time t − lag.
  [[nodiscard]] Index slot(Index lag) const { return now_ - lag + (now_ < lag ? ring_.cols() : 0); }

  /// Sets the inputs at time t, which are the last channels. A missing one keeps its last value.
  void hold_inputs(const double* u, Index count) {
    for (Index i = 0, channel = ring_.rows() - count; i < count; ++i, ++channel)
      ring_(channel, now_) = std::isnan(u[i]) ? ring_(channel, slot(1)) : u[i];
  }

  /// Moves on to t + 1.
  void advance() { now_ = now_ + 1 == ring_.cols() ? 0 : now_ + 1; }

  LagLayout layout_;
  Matrix ring_;
  Index now_ = 0;
};

}  // namespace speedkaf::detail
