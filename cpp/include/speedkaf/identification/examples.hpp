// The rows that a law is fitted to, when a record has more than are needed.
#pragma once

#include <algorithm>
#include <vector>

#include "speedkaf/forecast/steps.hpp"
#include "speedkaf/identification/record.hpp"
#include "speedkaf/spectral/solve.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Rows and their targets, a column for each time.
struct Examples {
  Matrix rows, targets;
  std::vector<Index> times;

  /// About `most` of the `stretches`, spread evenly. If that leaves any out, all of `rare` too.
  Examples(const Record& record, const Stretches& stretches, const Taps& taps, Index most,
           const Stretches& rare = {}) {
    const Index stride = 1 + (total_size(stretches) / (most + 1));
    choose(stretches, taps.memory(), stride);
    if (stride > 1) choose(rare, taps.memory(), 1);
    rows.resize(taps.size(), static_cast<Index>(times.size()));
    targets.resize(taps.outputs, rows.cols());
    JointState state(taps);
    for (Index j = 0, next = 0; j < rows.cols(); ++j) {
      const Index t = times[j];
      if (next > t || next < t - taps.memory()) next = t - taps.memory();
      for (; next < t; ++next) state.push(record.values.col(next));
      state.set_inputs(record.values.col(t).tail(taps.inputs));
      targets.col(j) = record.values.col(t).head(taps.outputs);
      turn(targets.col(j), std::conj(state.fill(rows.col(j))));
    }
  }

  [[nodiscard]] double count() const { return static_cast<double>(rows.cols()); }

 private:
  void choose(const Stretches& stretches, Index memory, Index stride) {
    // An uneven stride falls in step with no period.
    const auto step = [&] {
      return 1 + static_cast<Index>(scattered(static_cast<Count>(times.size())) *
                                    static_cast<double>((2 * stride) - 1));
    };
    for (const Stretch& one : stretches) {
      for (Index t = one.first + memory; t < one.end; t += step()) times.push_back(t);
    }
  }
};

/// Short stretches around the rows of the highest leverage: peaks, steps and seams. A sample of the
/// record would miss them, and they alone show what the law must do there.
inline Stretches rare_stretches(const Record& record, const Stretches& stretches, Index lead) {
  constexpr Index kEvents = 16;
  constexpr Index kAround = 40;
  Taps taps{record.outputs, record.inputs(), {}, {}};
  for (Index lag = 1; lag <= std::clamp<Index>(32 / record.values.rows(), 1, lead); ++lag) {
    taps.lags.push_back(lag);
    taps.input_lags.push_back(lag - 1);
  }
  const Examples all(record, stretches, taps, kUnlimited);
  const Matrix root =
      inverse_root(damped(gram_of(all.rows), Vector::Constant(taps.size(), 1e-9 * all.count())));
  Vector leverages = product(root, all.rows).colwise().squaredNorm();
  Stretches rare;
  for (Index event = 0, at = 0; event < kEvents && leverages.maxCoeff(&at) > 0; ++event) {
    for (const Stretch& one :
         within(stretches, {all.times[at] - kAround - lead, all.times[at] + kAround}, lead))
      rare.push_back(one);
    const Index first = std::max<Index>(at - (2 * kAround), 0);
    leverages.segment(first, std::min(4 * kAround, leverages.size() - first)).setZero();
  }
  return rare;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
