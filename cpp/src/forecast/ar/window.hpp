// The recent past of a series, and the row of lagged values that predicts its next sample.
#pragma once

#include <algorithm>

#include "../lags.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// A sample is (y, u₁, u₂, …). The row for time t is y[t − lag] for each lag, then uᵢ[t − lag] for
/// each input and each input lag, then a constant 1.
class ArWindow : public LagWindow {
 public:
  ArWindow() = default;
  ArWindow(LagSet lags, Index inputs);

  [[nodiscard]] Index inputs() const { return ring_.rows() - 1; }
  [[nodiscard]] bool has_last_value() const {
    return std::count(lags().begin(), lags().end(), 1) != 0;
  }

  [[nodiscard]] const LagSet& lag_set() const { return lags_; }
  [[nodiscard]] const Lags& lags() const { return lags_.lags; }
  [[nodiscard]] const Lags& input_lags() const { return lags_.input_lags; }
  /// 1 beside each value of the ring that only stands in for a real one, and otherwise 0.
  [[nodiscard]] const Matrix& unreliable() const { return unreliable_; }

  /// The number of lagged values in a row.
  [[nodiscard]] Index size() const { return layout_.size(); }

  /// Starts a new recording: no row that reaches back past this point is reliable.
  void clear();

  /// y[t − lag].
  [[nodiscard]] double past(Index lag) const { return ring_(0, slot(lag)); }

  /// Replaces y[t − 1].
  void amend(double y, bool reliable);

  /// The newest values of the inputs that may be used for y[t]. Empty if none may.
  [[nodiscard]] ConstVector newest_inputs() const;

  /// Sets the inputs at time t. A missing one keeps its last value.
  void set_inputs(const ConstVector& u);

  /// Sets y[t], and moves on to t + 1.
  void push(double y, bool reliable);

  /// Writes the row, which has size() + 1 entries, and says whether it is fit to learn from.
  bool fill(VectorRef row) const;

  void save(const Writer& out) const;

  static ArWindow load(const Reader& in);

 private:
  static const LagSet& checked(const LagSet& set);

  LagSet lags_;
  Matrix unreliable_;
};

}  // namespace speedkaf::detail
