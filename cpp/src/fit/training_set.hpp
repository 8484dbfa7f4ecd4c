// The data that every search and fit works on: recordings joined, standardised and marked.
#pragma once

#include <cstdint>
#include <vector>

#include "../forecast/guard.hpp"
#include "../forecast/lags.hpp"
#include "segments.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// A regression problem. `rows` is (lagged values × n) and `targets` is (outputs × n), and column j
/// of both belongs to times[j].
struct Examples {
  Matrix rows, targets;
  std::vector<Index> times;

  [[nodiscard]] double count() const { return static_cast<double>(times.size()); }
};

/// Recordings that have had their `repair`, laid end to end in one table, with a row for each
/// channel and a column for each time:
///
///     values(i, t) = (clamp(x(i, t), lowᵢ, highᵢ) − meanᵢ) / scaleᵢ
///
/// With q₂ and q₉₈ a channel's 2nd and 98th percentiles, low = q₂ − (q₉₈ − q₂) and
/// high = q₉₈ + (q₉₈ − q₂), which resemble Tukey's fences. A value beyond them is "extreme", and is
/// clamped so that a few such cannot set the scale or choose the settings. Each value is marked as
/// ordinary, extreme or missing. An ArPredictor is later trained on `recordings`, which are not
/// clamped.
class TrainingSet {
 public:
  /// The table holds the last `rows` samples, but the means, scales and limits come from all. The
  /// first `outputs` channels are outputs, and the others are inputs. "y" below is the first.
  TrainingSet(Recordings recordings, Index rows, Index outputs = 1);

  [[nodiscard]] Index size() const { return values_.cols(); }
  [[nodiscard]] Index channels() const { return values_.rows(); }
  [[nodiscard]] Index outputs() const { return outputs_; }
  [[nodiscard]] Index inputs() const { return channels() - outputs_; }
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

  /// Whether y has the same value most of the time, as sparse sales do, or has regular spikes. Rare
  /// events are then the signal, and no y is extreme.
  [[nodiscard]] bool rests() const { return rests_[0]; }

  /// That of y in the last recording, or 0; see regular_spikes.hpp.
  [[nodiscard]] Index spike_period() const { return spike_period_; }

  /// The repaired recordings, whole and in their own units.
  [[nodiscard]] const Recordings& recordings() const { return recordings_; }

  /// A guard for each channel, which knows its scale and the range of its ordinary values. Unless
  /// surprises are the signal, that leaves out the tails, which a guard judges as they come.
  [[nodiscard]] Guards guards() const;

  /// The table. A missing value repeats the one before it.
  [[nodiscard]] const Matrix& values() const { return values_; }

  /// The first row of the table.
  [[nodiscard]] Vector y() const;
  /// The same, standardised but not clamped. It means nothing where y is missing.
  [[nodiscard]] const Vector& unclamped_y() const { return unclamped_y_; }

  /// How many samples of its recording come before time t in the table. It is 0 at each start.
  [[nodiscard]] Index position(Index t) const { return positions_[t]; }

  /// The length of the recording that a typical sample is in: twice the median position.
  [[nodiscard]] Index typical_length() const;

  /// Whether a value is neither missing nor extreme.
  [[nodiscard]] bool ordinary(Index t, Index channel = 0) const {
    return marks_(channel, t) == kOrdinary;
  }
  [[nodiscard]] bool extreme(Index t, Index channel = 0) const {
    return marks_(channel, t) == kExtreme;
  }
  /// Whether y is not missing.
  [[nodiscard]] bool known(Index t) const { return ordinary(t) || extreme(t); }

  /// Whether time t and its recent lags are free of extreme values. If few times are, all count as
  /// calm.
  [[nodiscard]] bool calm(Index t) const { return calm_[t]; }

  /// The rows that `layout` gives at these times, and the outputs there.
  [[nodiscard]] Examples examples(const LagLayout& layout, std::vector<Index> times) const;

  /// Whether a predictor would learn from the row of time t: y is ordinary there, and each lagged
  /// value is ordinary or is the first missing y of a gap.
  [[nodiscard]] bool reliable(const LagLayout& layout, Index t) const;

  /// The times t at which y[t] and y[t − lag] are known, and the inputs `delay` before each of the
  /// two are ordinary.
  [[nodiscard]] std::vector<Index> pairs_apart(Index lag, Index delay = 0) const;

  /// Whether an input all but never moves, so that its scale was shrunk.
  [[nodiscard]] bool is_rare_input(Index input) const;

  // The calls below serve the NARX fit. It trains on free runs, which need every value of every
  // channel.

  /// The runs of times in one recording at which no value is missing or extreme. A lone such value
  /// between two ordinary ones does not end a segment.
  [[nodiscard]] const Segments& segments() const { return segments_; }

  /// The length of the segment that a typical sample is in: Σ length² / Σ length.
  [[nodiscard]] Index typical_segment() const;

  /// The samples of a segment in their own units.
  [[nodiscard]] Matrix samples(Segment segment) const;

  /// The least correlation of neighbouring values, 1 − mean((x[t] − x[t − 1])²)/2, among the
  /// `count` channels from `first` on.
  [[nodiscard]] double smoothness(Index first, Index count) const;

  /// Whether an input acts so seldom, or so strongly, that its rows are too few or count as
  /// extreme. The segments then say nothing of it. Call it before `complete_for_free_runs`.
  [[nodiscard]] bool has_rare_inputs() const;

  /// If the outputs are logged less often than the inputs, hardly any run of samples is complete.
  /// This then draws straight lines across their short gaps, and counts those as known. It returns
  /// whether it filled any.
  bool interpolate_slow_outputs();

  /// Interpolates each lone missing or extreme value, and scales each channel to a mean square
  /// of 1. With `paired`, channels are complex pairs, which keep their phases: they share a scale,
  /// and no mean is taken off.
  void complete_for_free_runs(bool paired);

 private:
  /// kBridged is the first missing y of a gap. A predictor fills that in well enough to learn from
  /// the rows that hold it. Every other missing value is kInGap.
  enum Mark : std::uint8_t { kOrdinary, kBridged, kInGap, kExtreme };

  /// Whether a value is missing or extreme, between two ordinary ones of the same recording.
  [[nodiscard]] bool lone_gap(Index t, Index channel) const;

  /// Sets the mean, scale, values and marks of channel i, from its values in all recordings.
  void standardize_channel(Index i, const Vector& channel);

  void mark_calm();
  void find_segments();

  Recordings recordings_;
  Index outputs_;
  Vector means_, scales_;
  Matrix values_;
  Vector unclamped_y_;
  Eigen::Matrix<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic> marks_;
  std::vector<Index> positions_;
  std::vector<bool> calm_;
  Segments segments_;
  bool all_ordinary_ = true;
  Index spike_period_ = 0;
  std::vector<bool> rests_;  // for each channel
  Vector patience_;          // the same
};

}  // namespace speedkaf::detail
