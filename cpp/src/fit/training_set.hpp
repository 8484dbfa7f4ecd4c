// The data that every search and fit works on: recordings joined, standardised and marked.
#pragma once

#include <cstdint>
#include <vector>

#include "../forecast/lags.hpp"
#include "segments.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// Rows of lagged values and the samples that they predict, with a column for each of the times.
struct Examples {
  Matrix rows, targets;
  std::vector<Index> times;

  [[nodiscard]] double count() const { return static_cast<double>(times.size()); }
};

/// A few extreme values must not set the scale or choose the settings, so here they are pulled in.
/// The model itself is trained on the recordings as they are.
class TrainingSet {
 public:
  /// Scales come from all of the recordings, and the rest from their last `rows` samples.
  /// The first `outputs` channels are y, and the others are inputs.
  TrainingSet(const Recordings& recordings, Index rows, Index outputs = 1);

  [[nodiscard]] Index size() const { return values_.cols(); }
  [[nodiscard]] Index channels() const { return values_.rows(); }
  [[nodiscard]] Index outputs() const { return outputs_; }
  [[nodiscard]] Index inputs() const { return channels() - outputs_; }
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

  /// Whether y has the same value most of the time, as sparse sales do.
  [[nodiscard]] bool rests() const { return rests_; }

  /// The standardised size beyond which a y is extreme. It may be infinite.
  [[nodiscard]] double extent() const { return extent_; }

  /// A row per channel and a column per time. A missing value holds the one before it.
  [[nodiscard]] const Matrix& values() const { return values_; }

  /// The first output.
  [[nodiscard]] Vector y() const;
  /// y without its extremes pulled in.
  [[nodiscard]] const Vector& whole_y() const { return whole_y_; }

  /// How many samples of its recording come before time t.
  [[nodiscard]] Index position(Index t) const { return positions_[t]; }

  /// The length of the recording that a typical sample is in.
  [[nodiscard]] Index typical_length() const;

  [[nodiscard]] bool ordinary(Index t, Index channel = 0) const {
    return marks_(channel, t) == kOrdinary;
  }
  [[nodiscard]] bool extreme(Index t, Index channel = 0) const {
    return marks_(channel, t) == kExtreme;
  }
  [[nodiscard]] bool known(Index t) const { return ordinary(t) || extreme(t); }

  /// Whether no extreme value is among the latest, unless that leaves too few times.
  [[nodiscard]] bool calm(Index t) const { return calm_[t]; }

  /// The rows that `layout` gives at these times, and the outputs there.
  [[nodiscard]] Examples examples(const LagLayout& layout, std::vector<Index> times) const;

  /// Whether a predictor would learn from the row of time t.
  [[nodiscard]] bool reliable(const LagLayout& layout, Index t) const;

  // A free run needs every value of every channel. The rest serves a model that is trained on
  // those.

  /// The runs of times at which no value is missing or extreme, but for lone ones.
  [[nodiscard]] const Segments& segments() const { return segments_; }

  /// The length of the segment that a typical sample is in.
  [[nodiscard]] Index typical_segment() const;

  /// The samples of a segment in their own units.
  [[nodiscard]] Matrix samples(Segment segment) const;

  /// The correlation of neighbouring values, in that of `count` channels where it is least.
  [[nodiscard]] double smoothness(Index first, Index count) const;

  /// Whether an input acts so seldom, or so strongly, that its rows are too few or count as
  /// extreme. The segments then say nothing of it. Ask before `complete_for_free_runs`.
  [[nodiscard]] bool has_rare_inputs() const;

  /// Interpolates each lone missing or extreme value, and scales each channel to a mean square
  /// of 1. With `paired`, channels are complex pairs, which keep their phases: they share a scale,
  /// and no mean is taken off.
  void complete_for_free_runs(bool paired);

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
  static Bulk bulk_of(std::vector<double> known);

  /// Whether a value is missing or extreme, between two ordinary ones of the same recording.
  [[nodiscard]] bool lone_gap(Index t, Index channel) const;

  void find_segments();

  void mark_calm();

  void take_channel(Index i, const Vector& channel);

  Index outputs_;
  Vector means_, scales_;
  Matrix values_;
  Vector whole_y_;
  Eigen::Matrix<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic> marks_;
  std::vector<Index> positions_;
  std::vector<bool> calm_;
  Segments segments_;
  bool flawless_ = true;
  bool rests_ = false;
  double extent_ = kInfinity;
};

}  // namespace speedkaf::detail
