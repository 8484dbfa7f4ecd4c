#include "window.hpp"

#include <utility>

namespace speedkaf::detail {

SPEEDKAF_INLINE Index NarxLags::entries() const {
  return output_entries() + (used_count(inputs) * static_cast<Index>(input_lags.size()));
}

SPEEDKAF_INLINE void NarxLags::save(const Writer& out) const {
  out.sizes("counts", {outputs, inputs, reference + 1});
  LagSet::save(out);
  out.number("reliance", feedback_weight);
}

SPEEDKAF_INLINE NarxLags NarxLags::load(const Reader& in) {
  const std::vector<Index> counts = in.sizes("counts", kLongestLag);
  in.check(counts.size() == 3 && counts[0] > 0, "counts");
  NarxLags lags{LagSet::load(in, kLongestLag, counts[1]), counts[0], counts[1],
                in.number("reliance"), counts[2] - 1};
  in.check(std::is_sorted(lags.lags.begin(), lags.lags.end()) &&
               std::is_sorted(lags.input_lags.begin(), lags.input_lags.end()) &&
               (lags.lags.empty() || lags.lags[0] > 0),
           "lags");
  in.check(lags.feedback_weight >= 0 && lags.feedback_weight <= 1, "reliance");
  in.check(
      !lags.turns() || (lags.outputs % 2 == 0 && lags.inputs % 2 == 0 && lags.selected.empty() &&
                        lags.feedback_weight == 0 && lags.reference + 1 < lags.entries()),
      "counts");
  return lags;
}

SPEEDKAF_INLINE Phase remove_phase(const NarxLags& lags, VectorRef row) {
  const Index next = lags.entries();
  const Phase own = phase_at(row, lags.reference);
  const Phase phase = own != Phase(0) ? own : 1;  // the offset is there without an input too
  row[next] = 1;
  row[next + 1] = 0;
  row[next + 2] = row[lags.reference];
  row[next + 3] = -row[lags.reference + 1];
  turn(row, std::conj(phase));
  return phase;
}

SPEEDKAF_INLINE NarxWindow::NarxWindow(NarxLags lags)
    : LagWindow(lags.layout(), lags.outputs + lags.inputs, lags.memory()),
      lags_(std::move(lags)),
      drift_(ring_) {
  for (const LagLayout::Entry& entry : layout_.entries())
    fades_.push_back(entry.channel < lags_.outputs ? lags_.fade(entry.lag) : 0);
}

SPEEDKAF_INLINE void NarxWindow::rest_at(const ConstVector& sample) {
  for (Index i = 0; i < sample.size(); ++i)
    ring_.row(i).setConstant(std::isnan(sample[i]) ? 0 : sample[i]);
  start_again();
}

SPEEDKAF_INLINE void NarxWindow::start_again() {
  drift_.setZero();
  filled_ = 0;
}

SPEEDKAF_INLINE void NarxWindow::push(const ConstVector& sample) {
  set_inputs(sample.tail(lags_.inputs));
  push(sample.data(), sample.data());
}

SPEEDKAF_INLINE void NarxWindow::save(const Writer& out) const {
  lags_.save(out);
  out.matrix("ring", ring_);
  out.matrix("drift", drift_);
  out.number("now", now_);
  out.number("filled", filled_);
}

SPEEDKAF_INLINE NarxWindow NarxWindow::load(const Reader& in) {
  const NarxLags lags = NarxLags::load(in);
  const Matrix& ring = in.matrix("ring", lags.outputs + lags.inputs, lags.memory() + 1);
  NarxWindow window(lags);
  window.ring_ = ring;
  window.drift_ = in.matrix("drift", ring.rows(), ring.cols());
  window.now_ = in.size("now", lags.memory());
  window.filled_ = in.size("filled", lags.memory());
  return window;
}

}  // namespace speedkaf::detail
