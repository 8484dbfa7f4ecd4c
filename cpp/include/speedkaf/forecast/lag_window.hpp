// The recent past of a series, and the row of lagged values that predicts its next sample.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

using Lags = std::vector<Index>;

/// A sample is (y, u₁, u₂, …). The row for time t is y[t − lag] for each lag, then uᵢ[t − lag] for
/// each input and each input lag, then a constant 1.
class LagWindow {
 public:
  static constexpr Index kLongestLag = 1000000;

  LagWindow() = default;
  LagWindow(Lags lags, Lags input_lags, Index inputs)
      : lags_(std::move(lags)), input_lags_(std::move(input_lags)) {
    Index memory = 1;
    for (const Index lag : lags_)
      require_between("a lag", static_cast<double>(lag), 1, kLongestLag);
    for (const Index lag : input_lags_)
      require_between("an input lag", static_cast<double>(lag), 0, kLongestLag);
    for (const Lags* list : {&lags_, &input_lags_}) {
      for (const Index lag : *list) memory = std::max(memory, lag);
    }
    require_memory("a lag window", inputs + 1, memory + 1, 2, "use shorter lags");
    ring_.resize(inputs + 1, memory + 1);
    unreliable_.resize(inputs + 1, memory + 1);
    require(size() != 0, "there is nothing to predict from; give lags, or inputs u and input_lags");
    clear();
  }

  [[nodiscard]] Index inputs() const { return ring_.rows() - 1; }
  [[nodiscard]] bool has_last_value() const {
    return std::count(lags_.begin(), lags_.end(), 1) != 0;
  }

  [[nodiscard]] const Lags& lags() const { return lags_; }
  [[nodiscard]] const Lags& input_lags() const { return input_lags_; }

  // A ring with a column per time, of which `now` is t.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] const Matrix& unreliable() const { return unreliable_; }
  [[nodiscard]] Index now() const { return now_; }

  /// The number of lagged values in a row.
  [[nodiscard]] Index size() const {
    return static_cast<Index>(lags_.size()) + (inputs() * static_cast<Index>(input_lags_.size()));
  }

  /// Starts a new recording: no row that reaches back past this point is reliable.
  void clear() {
    ring_.setZero();
    unreliable_.setOnes();
    now_ = 0;
  }

  /// y[t − lag].
  [[nodiscard]] double past(Index lag) const { return ring_(0, slot(lag)); }

  /// Replaces y[t − 1].
  void amend(double y, bool reliable) {
    ring_(0, slot(1)) = y;
    unreliable_(0, slot(1)) = reliable ? 0 : 1;
  }

  /// The newest values of the inputs that may be used for y[t]. Empty if none may.
  [[nodiscard]] ConstVector newest_inputs() const {
    if (input_lags_.empty()) return ring_.col(0).head(0);
    return ring_.col(slot(*std::min_element(input_lags_.begin(), input_lags_.end())))
        .tail(inputs());
  }

  /// Sets the inputs at time t. A missing one keeps its last value.
  void set_inputs(const ConstVector& u) {
    for (Index i = 0; i < u.size(); ++i) {
      ring_(i + 1, now_) = std::isnan(u[i]) ? ring_(i + 1, slot(1)) : u[i];
      unreliable_(i + 1, now_) = std::isnan(u[i]) ? 1 : 0;
    }
  }

  /// Sets y[t], and moves on to t + 1.
  void push(double y, bool reliable) {
    ring_(0, now_) = y;
    unreliable_(0, now_) = reliable ? 0 : 1;
    now_ = (now_ + 1) % ring_.cols();
  }

  /// Writes the row, which has size() + 1 entries, and says whether it is fit to learn from.
  bool fill(VectorRef row) const {
    Index next = 0;
    double doubts = 0;
    for (Index channel = 0; channel < ring_.rows(); ++channel) {
      for (const Index lag : channel == 0 ? lags_ : input_lags_) {
        row[next++] = ring_(channel, slot(lag));
        doubts += unreliable_(channel, slot(lag));
      }
    }
    row[next] = 1;
    return doubts == 0;
  }

  void save(const Writer& out) const {
    out.sizes("lags", lags_);
    out.sizes("input_lags", input_lags_);
    out.matrix("ring", ring_);
    out.matrix("unreliable", unreliable_);
    out.number("now", now_);
  }

  static LagWindow load(const Reader& in) {
    const Matrix& ring = in.matrix("ring");
    in.check(ring.size() != 0, "ring");
    const Index longest = ring.cols() - 1;
    LagWindow window(in.sizes("lags", longest), in.sizes("input_lags", longest), ring.rows() - 1);
    window.ring_ = in.matrix("ring", ring.rows(), window.ring_.cols());
    window.unreliable_ = in.matrix("unreliable", ring.rows(), ring.cols());
    window.now_ = in.size("now", ring.cols() - 1);
    return window;
  }

 private:
  [[nodiscard]] Index slot(Index lag) const {
    return now_ >= lag ? now_ - lag : now_ - lag + ring_.cols();
  }

  Lags lags_, input_lags_;
  Matrix ring_;  // a column per time
  Matrix unreliable_;
  Index now_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
