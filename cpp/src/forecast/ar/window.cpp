#include "window.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace speedkaf::detail {
namespace {

LagLayout checked_ar_layout(const LagSet& set, Index inputs) {
  for (const Index lag : set.lags)
    require_between("a lag", static_cast<double>(lag), 1, kLongestLag);
  for (const Index lag : set.input_lags)
    require_between("an input lag", static_cast<double>(lag), 0, kLongestLag);
  return LagLayout::by_channel(set, inputs);
}

}  // namespace

SPEEDKAF_INLINE ArWindow::ArWindow(LagSet lags, Index inputs)
    : LagWindow(checked_ar_layout(lags, inputs), inputs + 1, std::max<Index>(lags.memory(), 1)),
      lags_(std::move(lags)) {
  unreliable_.setOnes(ring_.rows(), ring_.cols());
  require(size() != 0, "there is nothing to predict from; give lags, or inputs u and input_lags");
}

SPEEDKAF_INLINE void ArWindow::clear() {
  ring_.setZero();
  unreliable_.setOnes();
  now_ = 0;
}

SPEEDKAF_INLINE void ArWindow::amend(double y, bool reliable) {
  ring_(0, slot(1)) = y;
  unreliable_(0, slot(1)) = !reliable;
}

SPEEDKAF_INLINE ConstVector ArWindow::newest_inputs() const {
  if (input_lags().empty()) return ring_.col(0).head(0);
  return ring_.col(slot(*std::min_element(input_lags().begin(), input_lags().end())))
      .tail(inputs());
}

SPEEDKAF_INLINE void ArWindow::set_inputs(const ConstVector& u) {
  hold_inputs(u.data(), u.size());
  for (Index i = 0; i < u.size(); ++i) unreliable_(i + 1, now_) = std::isnan(u[i]);
}

SPEEDKAF_INLINE void ArWindow::push(double y, bool reliable) {
  ring_(0, now_) = y;
  unreliable_(0, now_) = !reliable;
  advance();
}

SPEEDKAF_INLINE bool ArWindow::fill(VectorRef row) const {
  Index unreliable = 0;
  layout_.for_each(ring_, now_, [&](Index i, Index place) {
    row[i] = ring_(place);
    unreliable += static_cast<Index>(unreliable_(place));
  });
  row[size()] = 1;
  return unreliable == 0;
}

SPEEDKAF_INLINE void ArWindow::save(const Writer& out) const {
  lags_.save(out);
  out.matrix("ring", ring_);
  out.matrix("unreliable", unreliable());
  out.number("now", now_);
}

SPEEDKAF_INLINE ArWindow ArWindow::load(const Reader& in) {
  const Matrix& ring = in.matrix("ring");
  in.check(ring.size() != 0, "ring");
  ArWindow window(LagSet::load(in, ring.cols() - 1, ring.rows() - 1), ring.rows() - 1);
  window.ring_ = in.matrix("ring", ring.rows(), window.ring_.cols());
  window.unreliable_ = in.matrix("unreliable", ring.rows(), ring.cols()).array() != 0;
  window.now_ = in.size("now", ring.cols() - 1);
  return window;
}

}  // namespace speedkaf::detail
