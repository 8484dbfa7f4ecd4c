// The recent past of a series, and the row of lagged values that predicts its next sample.
#pragma once

#include <algorithm>

#include "../lags.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A sample is (y, u₁, u₂, …). The row for time t is y[t − lag] for each lag, then uᵢ[t − lag] for
/// each input and each input lag, then a constant 1.
///
/// Each value is marked as reliable or not. An unreliable one, such as a stand-in for a missing
/// sample, serves for predicting, but a row that holds it is not learned from.
class ArWindow : public LagWindow {
 public:
  ArWindow() = default;
  ArWindow(LagSet lags, Index inputs);

  [[nodiscard]] Index inputs() const { return ring_.rows() - 1; }

  /// Whether y[t − 1] is in the row.
  [[nodiscard]] bool has_last_value() const {
    return std::count(lags().begin(), lags().end(), 1) != 0;
  }

  [[nodiscard]] const LagSet& lag_set() const { return lags_; }
  [[nodiscard]] const Lags& lags() const { return lags_.lags; }
  [[nodiscard]] const Lags& input_lags() const { return lags_.input_lags; }

  /// A table of the shape of the ring, with 1 for each unreliable value and 0 for the others.
  [[nodiscard]] Matrix unreliable() const { return unreliable_.cast<double>(); }

  /// The number of lagged values in a row, without the constant.
  [[nodiscard]] Index size() const { return layout_.size(); }

  /// Starts a new recording: every value before this point becomes 0, and unreliable.
  void clear();

  /// y[t − lag].
  [[nodiscard]] double past(Index lag) const { return ring_(0, slot(lag)); }

  /// Replaces y[t − 1].
  void amend(double y, bool reliable);

  /// u[t − lag] for the shortest input lag. It is empty if there are no input lags.
  [[nodiscard]] ConstVector newest_inputs() const;

  /// Sets the inputs at time t. A missing one keeps its last value, and is unreliable.
  void set_inputs(const ConstVector& u);

  /// Sets y[t], and moves on to t + 1.
  void push(double y, bool reliable);

  /// Writes the row, which has size() + 1 entries, and returns whether all of them are reliable.
  bool fill(VectorRef row) const;

  void save(const Writer& out) const;
  static ArWindow load(const Reader& in);

 private:
  LagSet lags_;
  Eigen::Matrix<bool, Eigen::Dynamic, Eigen::Dynamic> unreliable_;
};

}  // namespace speedkaf::detail
