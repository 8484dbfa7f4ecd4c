// The recent past of several series and their inputs, as one row.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>
#include <vector>

#include "speedkaf/forecast/lag_window.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Which values make up a row. A sample is its outputs and then its inputs.
struct Taps {
  Index outputs = 1, inputs = 0;
  Lags lags, input_lags;  ///< sorted

  /// γ. An output of lag l enters as y + γˡ(ŷ − y), between the measured value and the model's own.
  /// So 0 predicts one step, 1 is a free run, and in between an error of the run fades as γˡ.
  double reliance = 0;

  /// If not negative, all values are complex pairs, and the row is turned to make this pair real.
  Index reference = -1;

  [[nodiscard]] bool turns() const { return reference >= 0; }
  [[nodiscard]] Index output_entries() const { return outputs * static_cast<Index>(lags.size()); }
  [[nodiscard]] Index entries() const {
    return output_entries() + (inputs * static_cast<Index>(input_lags.size()));
  }

  /// A turned row also has 1 and the reference's conjugate, for an offset and an I/Q imbalance.
  [[nodiscard]] Index size() const { return entries() + (turns() ? 4 : 0); }

  [[nodiscard]] Index output_memory() const { return lags.empty() ? 0 : lags.back(); }
  [[nodiscard]] Index memory() const {
    return std::max({Index{1}, output_memory(), input_lags.empty() ? 0 : input_lags.back()});
  }

  [[nodiscard]] double fade(Index lag) const {
    return std::pow(reliance, static_cast<double>(lag));
  }

  void save(const Writer& out) const {
    out.sizes("counts", {outputs, inputs, reference + 1});
    out.sizes("lags", lags);
    out.sizes("input_lags", input_lags);
    out.number("reliance", reliance);
  }

  static Taps load(const Reader& in) {
    const std::vector<Index> counts = in.sizes("counts", LagWindow::kLongestLag);
    in.check(counts.size() == 3 && counts[0] > 0, "counts");
    const Taps taps{counts[0],
                    counts[1],
                    in.sizes("lags", LagWindow::kLongestLag),
                    in.sizes("input_lags", LagWindow::kLongestLag),
                    in.number("reliance"),
                    counts[2] - 1};
    in.check(std::is_sorted(taps.lags.begin(), taps.lags.end()) &&
                 std::is_sorted(taps.input_lags.begin(), taps.input_lags.end()) &&
                 (taps.lags.empty() || taps.lags[0] > 0),
             "lags");
    in.check(taps.reliance >= 0 && taps.reliance <= 1, "reliance");
    in.check(!taps.turns() || (taps.outputs % 2 == 0 && taps.inputs % 2 == 0 &&
                               taps.reliance == 0 && taps.reference + 1 < taps.entries()),
             "counts");
    return taps;
  }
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

/// The row is all outputs at each lag, and then all inputs at each input lag.
class JointState {
 public:
  explicit JointState(Taps taps)
      : taps_(std::move(taps)),
        ring_(Matrix::Zero(taps_.outputs + taps_.inputs, taps_.memory() + 1)),
        drift_(ring_) {
    for (const Index lag : taps_.lags) {
      for (Index i = 0; i < taps_.outputs; ++i)
        entries_.push_back({i - (lag * ring_.rows()), taps_.fade(lag)});
    }
    for (const Index lag : taps_.input_lags) {
      for (Index i = taps_.outputs; i < ring_.rows(); ++i)
        entries_.push_back({i - (lag * ring_.rows()), 0});
    }
  }

  [[nodiscard]] const Taps& taps() const { return taps_; }

  /// Whether the row holds nothing from before the recording.
  [[nodiscard]] bool full() const { return filled_ + 1 == ring_.cols(); }

  /// Starts a recording, before which the system has rested at `sample`. NaN stands for 0.
  void rest_at(const ConstVector& sample) {
    for (Index i = 0; i < sample.size(); ++i)
      ring_.row(i).setConstant(std::isnan(sample[i]) ? 0 : sample[i]);
    start_again();
  }

  /// Puts the model's own run on the measured values, and keeps it there until the row is full
  /// again.
  void start_again() {
    drift_.setZero();
    filled_ = 0;
  }

  /// Sets the inputs at time t. A missing one keeps its last value.
  void set_inputs(const ConstVector& u) {
    for (Index i = 0; i < u.size(); ++i)
      ring_(taps_.outputs + i, now_) =
          std::isnan(u[i]) ? ring_(taps_.outputs + i, now_ == 0 ? ring_.cols() - 1 : now_ - 1)
                           : u[i];
  }

  /// Writes the row. Returns the phase that has been taken out of it.
  Phase fill(VectorRef row) const {
    Index next = 0;
    const Index cells = ring_.size();
    const Index now = now_ * ring_.rows();
    for (const Entry& entry : entries_) {
      const Index at = now + entry.place + (now + entry.place < 0 ? cells : 0);
      row[next++] = ring_(at) + (entry.fade * drift_(at));
    }
    if (!taps_.turns()) return 1;
    const Phase reference(row[taps_.reference], row[taps_.reference + 1]);
    const double size = std::sqrt(std::norm(reference));
    const Phase phase = size > 0 ? reference / size : 1;
    row[next] = 1;
    row[next + 1] = 0;
    row[next + 2] = reference.real();
    row[next + 3] = -reference.imag();
    turn(row, std::conj(phase));
    return phase;
  }

  /// Sets the outputs at time t, and what the model made of them, and moves on to t + 1.
  void push(const ConstVector& y, const ConstVector& own) {
    for (Index i = 0; i < y.size(); ++i) {
      ring_(i, now_) = y[i];
      drift_(i, now_) = full() ? own[i] - y[i] : 0;
    }
    now_ = now_ + 1 == ring_.cols() ? 0 : now_ + 1;
    if (!full()) ++filled_;
  }

  /// Takes a sample as it is.
  void push(const ConstVector& sample) {
    set_inputs(sample.tail(taps_.inputs));
    push(sample.head(taps_.outputs), sample.head(taps_.outputs));
  }

  // Rings with a column per time, of which `now` is t.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] const Matrix& drift() const { return drift_; }
  [[nodiscard]] Index now() const { return now_; }
  [[nodiscard]] Index filled() const { return filled_; }

  void save(const Writer& out) const {
    taps_.save(out);
    out.matrix("ring", ring_);
    out.matrix("drift", drift_);
    out.number("now", now_);
    out.number("filled", filled_);
  }

  static JointState load(const Reader& in) {
    const Taps taps = Taps::load(in);
    const Matrix& ring = in.matrix("ring", taps.outputs + taps.inputs, taps.memory() + 1);
    JointState state(taps);
    state.ring_ = ring;
    state.drift_ = in.matrix("drift", ring.rows(), ring.cols());
    state.now_ = in.size("now", taps.memory());
    state.filled_ = in.size("filled", taps.memory());
    return state;
  }

 private:
  struct Entry {
    Index place;  // in a ring, from the column of time t
    double fade;
  };

  Taps taps_;
  std::vector<Entry> entries_;
  Matrix ring_;
  Matrix drift_;  // ŷ − y
  Index now_ = 0, filled_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
