// The recent past of several series and their inputs, as one row.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#include "../../linalg/vectors.hpp"
#include "../lags.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Which values make up a row. A sample is its outputs and then its inputs.
struct NarxLags : LagSet {
  Index outputs = 1, inputs = 0;

  /// γ. An output of lag l enters as y + γˡ(ŷ − y), between the measured value and the model's own.
  /// So 0 predicts one step, 1 is a free run, and in between an error of the run fades as γˡ.
  double feedback_weight = 0;

  /// If not negative, all values are complex pairs, and the row is turned to make this pair real.
  Index reference = -1;

  [[nodiscard]] bool turns() const { return reference >= 0; }
  [[nodiscard]] Index output_entries() const { return outputs * static_cast<Index>(lags.size()); }
  [[nodiscard]] Index entries() const;

  /// A turned row also has 1 and the reference's conjugate, for an offset and an I/Q imbalance.
  [[nodiscard]] Index size() const { return entries() + (turns() ? 4 : 0); }

  [[nodiscard]] Index output_memory() const { return lags.empty() ? 0 : lags.back(); }
  /// The longest lag, and at least 1.
  [[nodiscard]] Index memory() const {
    return std::max({Index{1}, output_memory(), input_lags.empty() ? 0 : input_lags.back()});
  }
  [[nodiscard]] LagLayout layout() const { return LagLayout::by_lag(*this, outputs, inputs); }
  [[nodiscard]] double fade(Index lag) const {
    return std::pow(feedback_weight, static_cast<double>(lag));
  }

  void save(const Writer& out) const;

  static NarxLags load(const Reader& in);
};

using Phase = std::complex<double>;

/// Multiplies each complex pair of `values` by `phase`.
inline void turn(VectorRef values, Phase phase) {
  if (phase == Phase(1)) return;
  for (Index i = 0; i + 1 < values.size(); i += 2) {
    const double real = (values[i] * phase.real()) - (values[i + 1] * phase.imag());
    values[i + 1] = (values[i] * phase.imag()) + (values[i + 1] * phase.real());
    values[i] = real;
  }
}

/// Completes a row of complex values, and turns it so that its reference is real. Returns the phase
/// that has been taken out of it.
Phase remove_phase(const NarxLags& lags, VectorRef row);

/// The row is all outputs at each lag, and then all inputs at each input lag.
class NarxWindow : public LagWindow {
 public:
  explicit NarxWindow(NarxLags lags);

  [[nodiscard]] const NarxLags& lags() const { return lags_; }

  /// Whether the row holds nothing from before the recording.
  [[nodiscard]] bool full() const { return filled_ + 1 == ring_.cols(); }

  /// Starts a recording, before which the system has rested at `sample`. NaN stands for 0.
  void rest_at(const ConstVector& sample);

  /// Puts the model's own run on the measured values, and keeps it there until the row is full
  /// again.
  void start_again();

  /// Sets the inputs at time t. A missing one keeps its last value.
  template <class Inputs>
  void set_inputs(const Inputs& u) {
    hold_inputs(simd::entries(u), u.size());
  }

  /// Writes the row. Returns the phase that has been taken out of it.
  Phase fill(Vector& row) const {
    layout_.for_each(ring_, now_, [&](Index i, Index place) {
      row[i] = ring_(place) + (fades_[i] * drift_(place));
    });
    return lags_.turns() ? remove_phase(lags_, row) : 1;
  }

  /// Sets the outputs at time t, and what the model made of them, and moves on to t + 1.
  void push(const double* y, const double* own) {
    for (Index i = 0; i < lags_.outputs; ++i) {
      ring_(i, now_) = y[i];
      drift_(i, now_) = full() ? own[i] - y[i] : 0;
    }
    advance();
    if (!full()) ++filled_;
  }

  /// Takes a sample as it is.
  void push(const ConstVector& sample);

  /// ŷ − y beside each output of the ring.
  [[nodiscard]] const Matrix& drift() const { return drift_; }
  [[nodiscard]] Index filled() const { return filled_; }

  void save(const Writer& out) const;

  static NarxWindow load(const Reader& in);

 private:
  NarxLags lags_;
  std::vector<double> fades_;  // γˡ for each entry of the row, and 0 for an input
  Matrix drift_;
  Index filled_ = 0;
};

}  // namespace speedkaf::detail
