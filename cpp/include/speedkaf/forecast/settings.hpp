// The settings that a user gives a Forecaster.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

class Reader;
class Writer;

/// How many samples back each of some values lies.
using Lags = std::vector<Index>;

/// Separate recordings of the same signals. Each has a column per time, with y and then the inputs.
using Recordings = std::vector<Matrix>;

/// Is told what share of a long task is done.
using Progress = std::function<void(double)>;

/// Whatever is empty is chosen from the data.
struct ForecasterSettings {
  std::optional<Lags> lags;
  std::optional<Lags> input_lags;  ///< 0 is the newest
  Index input_delay = 0;           ///< u[t − input_delay] is the newest input for y[t]
  Index warmup = 500;
  std::optional<double> sigma, noise, forgetting;
  std::optional<Index> max_centers;
  bool retune = true;
  std::optional<Lags> seasons;
  std::optional<Index> horizon;
  std::optional<std::pair<double, double>> bounds;  ///< either may be infinite
  std::optional<bool> joint;                        ///< whether the columns of y inform each other
  /// Periods that the calendar suggests. Without `seasons`, these are found on less evidence.
  Lags expected_seasons;

  static constexpr Index kFewestSamples = 5;

  /// The longest lag that is asked for.
  [[nodiscard]] Index memory() const;

  /// With `lags` given, the forecast rests on those alone, unless more is asked for.
  [[nodiscard]] bool wants_direct() const {
    return !lags || longest(seasons) != 0 || (horizon && !lags->empty());
  }

  /// Whether the kernel filter is the user's own, and so is not to be replaced by a learned law.
  [[nodiscard]] bool fixes_kernel() const { return sigma || noise || forgetting || max_centers; }

  [[nodiscard]] static Index longest(const std::optional<Lags>& list);

  void check() const;

  void save(const Writer& out) const;

  static ForecasterSettings load(const Reader& in);
};

/// A sample is its outputs and then its inputs. A complex signal is two of those: the real part,
/// and then the imaginary.
struct Signals {
  Index outputs = 1, inputs = 0;
  bool complex_outputs = false, complex_inputs = false;

  /// Whether turning the phase of all signals alike could be a symmetry.
  [[nodiscard]] bool paired() const { return complex_outputs && (complex_inputs || inputs == 0); }

  [[nodiscard]] const Signals& checked() const;
};

/// The settings of a SeriesModel, in standardised units.
struct EnsembleSettings {
  Vector sigma = Vector::Ones(1);
  double noise = 1e-2;
  double forgetting = 1;
  double linear = 1;  ///< the prior's standard deviation for a linear coefficient
  Index max_centers = 100;
  bool increments = false;  ///< the filters learn y[t] − y[t − 1], and so shrink to persistence
  bool blend = true;        ///< if not, the kernel filter alone predicts

  /// A direction whose prior variance is below the noise adds little, and so gets no centre.
  [[nodiscard]] double least_residual() const { return std::clamp(noise / 2, 1e-9, 1e-2); }
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
