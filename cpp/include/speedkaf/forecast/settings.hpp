// The settings that a user gives a Forecaster.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "speedkaf/support/progress.hpp"
#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

class Reader;
class Writer;

/// A list of lags or periods, in samples.
using Lags = std::vector<Index>;

/// Separate recordings of the same signals. Each is (outputs + inputs × times), with y first.
/// No lag reaches from one into another.
using Recordings = std::vector<Matrix>;

/// Where a sample falls by the local clock. The caller knows the time zone, so the library need
/// not.
struct Moment {
  double time = kMissing;  ///< whole seconds from 1970-01-01 00:00 by that clock, or NaN if unknown
  double shift = 0;        ///< by how many samples that clock is ahead of universal time
};
using Moments = std::vector<Moment>;

/// An optional setting that has no value is chosen from the data. An empty list is a value, and
/// means none.
struct ForecasterSettings {
  /// The past values of y to predict from: {1, 2, 24} is y[t − 1], y[t − 2] and y[t − 24]. Giving
  /// them turns seasons off, unless `seasons` or `horizon` is given too.
  std::optional<Lags> lags;

  /// The values of each input to predict from, where 0 is the newest that `input_delay` allows.
  std::optional<Lags> input_lags;

  /// u[t − input_delay] is the newest input that is used to predict y[t].
  Index input_delay = 0;

  /// The samples that `step` and `run` collect before the first prediction; at least
  /// `kFewestSamples`. `fit` needs no warm-up.
  Index warmup = 500;

  /// The Gaussian kernel's width, in standard deviations of the data.
  std::optional<double> sigma;

  /// The variance of the noise over that of the series. More noise gives a smoother model.
  std::optional<double> noise;

  /// At 1 the model remembers every sample. Below that, it remembers about 1/(1 − forgetting).
  std::optional<double> forgetting;

  /// The most kernel centres. Memory and the time of a step grow with its square.
  std::optional<Index> max_centers;

  /// Whether the settings are chosen again whenever the stream's length or its error has doubled.
  /// With this off and `fit` called first, no search runs beside the stream.
  bool retune = true;

  /// Up to 8 periods in samples, each at least 2, such as {24, 168}.
  std::optional<Lags> seasons;

  /// The number of steps ahead that matters most. Forecasts of any length can still be made.
  std::optional<Index> horizon;

  /// (low, high) for every prediction; either may be infinite. Without them, a series that counts
  /// things or rests at zero is not forecast below zero, until it first goes negative.
  std::optional<std::pair<double, double>> bounds;

  /// Whether the columns of y inform each other. Without it, they do where the data show a gain.
  std::optional<bool> joint;

  /// Periods that the calendar suggests. Without `seasons`, these are found on less evidence.
  Lags expected_seasons;

  /// The inputs whose future is unknown, by their positions from 0. A sample has their values at
  /// its own time, which inform only later predictions. A forecast ignores their future values.
  std::vector<Index> past_inputs;

  /// The fewest samples from which a model is made.
  static constexpr Index kFewestSamples = 5;

  /// The longest lag that is asked for, with the input delay. It is at least 1.
  [[nodiscard]] Index memory() const;

  /// Whether the model may have a direct forecast, which predicts each step from seasons and trend.
  [[nodiscard]] bool wants_direct() const {
    return !lags || longest(seasons) != 0 || (horizon && !lags->empty());
  }

  /// Whether the user has set up the kernel filter. A single column then gets no NARX model.
  [[nodiscard]] bool fixes_kernel() const { return sigma || noise || forgetting || max_centers; }

  /// The largest entry, or 0 if there is none.
  [[nodiscard]] static Index longest(const std::optional<Lags>& list);

  /// Throws std::invalid_argument if a setting is out of range.
  void check() const;

  void save(const Writer& out) const;
  static ForecasterSettings load(const Reader& in);
};

/// What a sample holds: its outputs y, and then its inputs u. A complex signal counts as two: the
/// real part, and then the imaginary.
struct Signals {
  Index outputs = 1, inputs = 0;
  bool complex_outputs = false, complex_inputs = false;

  /// Whether all signals are complex, so that the system may act alike at every phase.
  [[nodiscard]] bool paired() const { return complex_outputs && (complex_inputs || inputs == 0); }

  /// Returns itself, or throws std::invalid_argument if there is no output or half a complex
  /// signal.
  [[nodiscard]] const Signals& checked() const;
};

/// The settings of a SeriesModel, in standardised units. It predicts by a blend of a kernel filter,
/// a linear filter and the last value.
struct EnsembleSettings {
  /// The Gaussian kernel's width: one for all, or one for each lag of y and then of each input.
  Vector sigma = Vector::Ones(1);
  double noise = 1e-2;      ///< the variance of the noise
  double forgetting = 1;    ///< as in ForecasterSettings
  double linear = 1;        ///< the prior standard deviation of the kernel filter's linear terms
  Index max_centers = 100;  ///< as in ForecasterSettings
  bool increments = false;  ///< the filters learn y[t] − y[t − 1], and so shrink to the last value
  bool blend = true;        ///< if not, the kernel filter alone predicts

  /// A row becomes a centre if this share of its prior variance lies outside the span of the
  /// others. A direction whose variance is well below the noise would add little.
  [[nodiscard]] double least_residual() const {
    constexpr double kLowest = 1e-9;   // keeps the centres' Gram matrix well clear of singular
    constexpr double kHighest = 1e-2;  // so that even a noisy series gets some centres
    return std::clamp(noise / 2, kLowest, kHighest);
  }
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
