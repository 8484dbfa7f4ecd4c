// Recordings of several series as identification sees them: standardised, and cut at their gaps.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "speedkaf/dynamics/joint_state.hpp"
#include "speedkaf/tuning/past.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The times from `first` to before `end`, which have no gap.
struct Stretch {
  Index first, end;
  [[nodiscard]] Index size() const { return end - first; }
};
using Stretches = std::vector<Stretch>;

inline Index total_size(const Stretches& stretches) {
  Index total = 0;
  for (const Stretch& one : stretches) total += one.size();
  return total;
}

/// The parts of `stretches` within `window` that are longer than `least`.
inline Stretches within(const Stretches& stretches, Stretch window, Index least) {
  Stretches parts;
  for (const Stretch& one : stretches) {
    const Stretch part{std::max(one.first, window.first), std::min(one.end, window.end)};
    if (part.size() > least) parts.push_back(part);
  }
  return parts;
}

/// About `rows` of the times, in four windows that are spread evenly.
inline Stretches sampled(const Stretches& stretches, Index rows, Index least) {
  constexpr Index kWindows = 4;
  const Index total = total_size(stretches);
  if (total <= rows) return stretches;
  const Index first = stretches[0].first;
  const Index extent = stretches.back().end - first;
  const Index length = extent * rows / total / kWindows;
  Stretches parts;
  for (Index i = 0; i < kWindows; ++i) {
    const Index start = first + (i * (extent - length) / (kWindows - 1));
    for (const Stretch& part : within(stretches, {start, start + length}, least))
      parts.push_back(part);
  }
  return parts.empty() ? stretches : parts;
}

/// An extreme value counts as missing. A lone missing value is interpolated, and a longer gap ends
/// a stretch.
struct Record {
  Index outputs;
  Vector means, scales;
  Matrix values;  ///< a column per time
  Stretches stretches;

  /// Whether an input acts so seldom, or so strongly, that its rows are too few or count as
  /// extreme. A law would know nothing of it.
  bool has_rare_inputs = false;

  /// With `paired`, all channels are complex pairs, and keep their phases.
  Record(const Recordings& recordings, Index output_count, bool paired, Index most_rows)
      : outputs(output_count) {
    const Past past(recordings, most_rows);
    values = past.values().transpose();
    const auto missing = [&](Index t, Index i) { return !past.ordinary(t, i); };
    for (Index t = 0; t < past.size(); ++t) {
      bool whole = true;
      for (Index i = 0; i < values.rows(); ++i) {
        if (!missing(t, i)) continue;
        const bool lone = past.position(t) != 0 && t + 1 < past.size() &&
                          past.position(t + 1) != 0 && !missing(t - 1, i) && !missing(t + 1, i);
        if (lone) values(i, t) = (values(i, t - 1) + values(i, t + 1)) / 2;
        whole = whole && lone;
      }
      if (!whole) continue;
      if (stretches.empty() || stretches.back().end != t || past.position(t) == 0)
        stretches.push_back({t, t});
      ++stretches.back().end;
    }
    find_rare_inputs(past);
    rescale(past, paired);
  }

  [[nodiscard]] Index inputs() const { return values.rows() - outputs; }
  [[nodiscard]] Index size() const { return values.cols(); }

  /// The samples of a stretch in their own units.
  [[nodiscard]] Matrix samples(Stretch stretch) const {
    return (scales.asDiagonal() * values.middleCols(stretch.first, stretch.size())).colwise() +
           means;
  }

  /// The correlation of neighbouring values, in the channel where it is least.
  [[nodiscard]] double smoothness(Index first, Index channels) const {
    const auto rows = values.middleRows(first, channels);
    return 1 - ((rows.rightCols(size() - 1) - rows.leftCols(size() - 1))
                    .rowwise()
                    .squaredNorm()
                    .maxCoeff() /
                static_cast<double>(2 * size()));
  }

  /// The length of the stretch that a typical sample is in.
  [[nodiscard]] Index typical_length() const {
    Index squares = 0;
    for (const Stretch& one : stretches) squares += one.size() * one.size();
    return squares / std::max<Index>(total_size(stretches), 1);
  }

 private:
  void find_rare_inputs(const Past& past) {
    constexpr double kSeldom = 100;  // in Past's units, which are tiny for a seldom input
    constexpr double kLarge = 4;
    for (Index t = 1; t < size() && inputs() != 0; ++t) {
      const double input = past.values().block(t - 1, outputs, 2, inputs()).cwiseAbs().maxCoeff();
      bool extreme = false;
      for (Index i = 0; i < outputs; ++i) extreme = extreme || past.extreme(t, i);
      has_rare_inputs = has_rare_inputs || input > (extreme ? kLarge : kSeldom);
    }
  }

  void rescale(const Past& past, bool paired) {
    means = paired ? Vector::Zero(values.rows()) : past.means();
    values.colwise() += (past.means() - means).cwiseQuotient(past.scales());
    scales = past.scales().cwiseProduct(values.rowwise().norm()) / std::sqrt(size());
    for (Index i = 0; paired && i < scales.size(); i += 2)
      scales[i] = scales[i + 1] = std::hypot(scales[i], scales[i + 1]) / std::sqrt(2.0);
    scales = (scales.array() > 1e-6 * past.scales().array()).select(scales, past.scales());
    values = past.scales().cwiseQuotient(scales).asDiagonal() * values;
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
