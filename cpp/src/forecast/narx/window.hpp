// The recent past of several series and their inputs, as one row.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../features/phase.hpp"
#include "../../linalg/vectors.hpp"
#include "../lags.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Which values make up the row of a NARX model. A sample is its outputs and then its inputs.
struct NarxLags : LagSet {
  Index outputs = 1, inputs = 0;

  /// γ. An output of lag l enters the row as y + γˡ(ŷ − y), between the measured value and the
  /// model's own. So 0 gives one-step prediction (equation error), and 1 a free run (output error).
  /// In between, an error of the run fades as γˡ.
  double feedback_weight = 0;

  /// If it is not negative, all values are (real, imaginary) pairs, and the row is "turned":
  /// rotated in the complex plane so that the pair at this entry is real. The outputs are rotated
  /// back, so the model acts alike at every phase, as an amplifier does.
  Index reference = -1;

  [[nodiscard]] bool turns() const { return reference >= 0; }

  /// How many lagged outputs the row has. They come first.
  [[nodiscard]] Index output_entries() const { return outputs * static_cast<Index>(lags.size()); }

  /// How many lagged outputs and inputs it has.
  [[nodiscard]] Index entries() const;

  /// The length of the row. A turned row has two more pairs, 1 and the reference's conjugate, with
  /// which the model can fit an offset and an I/Q imbalance.
  [[nodiscard]] Index size() const { return entries() + (turns() ? 4 : 0); }

  /// The longest lag of the outputs.
  [[nodiscard]] Index output_memory() const { return lags.empty() ? 0 : lags.back(); }
  /// The longest lag, and at least 1, since a missing input takes the value before it.
  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method)
  [[nodiscard]] Index memory() const {
    return std::max({Index{1}, output_memory(), input_lags.empty() ? 0 : input_lags.back()});
  }
  [[nodiscard]] LagLayout layout() const { return LagLayout::by_lag(*this, outputs, inputs); }
  [[nodiscard]] double fade(Index lag) const {
    return std::pow(feedback_weight, static_cast<double>(lag));
  }

  // NOLINTBEGIN(bugprone-derived-method-shadowing-base-method)
  void save(const Writer& out) const;
  static NarxLags load(const Reader& in);
  // NOLINTEND(bugprone-derived-method-shadowing-base-method)
};

/// Fills in the last two pairs of a complex row, and turns it so that its reference is real.
/// Returns the phase that has been taken out of it.
Phase remove_phase(const NarxLags& lags, VectorRef row);

/// The delay line of a NARX model. Beside each measured output y it keeps the drift ŷ − y of the
/// model's own output, and mixes the two by the feedback weight. The row is all outputs at each
/// lag, and then all inputs at each input lag. For each time, call `set_inputs`, `fill` and `push`.
class NarxWindow : public LagWindow {
 public:
  explicit NarxWindow(NarxLags lags);

  [[nodiscard]] const NarxLags& lags() const { return lags_; }

  /// Whether the row holds nothing from before the recording.
  [[nodiscard]] bool full() const { return filled_ + 1 == ring_.cols(); }

  /// Starts a recording, before which the system has rested at `sample`. NaN stands for 0.
  void rest_at(const ConstVector& sample);

  /// Clears the drift, and keeps it at 0 until the row is full again.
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

  /// Sets the measured outputs and the model's at time t, and moves on to t + 1.
  void push(const double* y, const double* model_outputs) {
    for (Index i = 0; i < lags_.outputs; ++i) {
      ring_(i, now_) = y[i];
      drift_(i, now_) = full() ? model_outputs[i] - y[i] : 0;
    }
    advance();
    if (!full()) ++filled_;
  }

  /// Takes a whole sample with no drift, and moves on.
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
