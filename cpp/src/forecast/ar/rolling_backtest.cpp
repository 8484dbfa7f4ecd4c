#include "rolling_backtest.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void RollingBacktest::cancel() {
  for (Origin& one : slots_) one.length = 0;
}

SPEEDKAF_INLINE void RollingBacktest::advance(const ConstVector& u, double y,
                                              const std::optional<DirectForecast>& direct,
                                              HorizonErrors& scores, double first_spread) {
  for (Origin& one : slots_) {
    if (!one.active()) continue;
    one.run.set_inputs(u);
    const Index step = one.run.steps;
    Index i = 0;
    while (steps_[i] < step) ++i;
    const bool scored = steps_[i] == step && i != 0 && !std::isnan(y);
    const double rival =
        scored && one.bases.size() != 0
            ? one.run.held(direct->forecast(one.bases[i], one.run.window.newest_inputs()))
            : kMissing;
    const double recursive = one.run.advance(row_, scratch_);
    if (scored)
      scores.note(i, {y, recursive, rival, one.gap, first_spread,
                      direct ? direct->swing(scores.blended(step, recursive, rival)) : 1});
  }
}

SPEEDKAF_INLINE void RollingBacktest::save(const Writer& out) const {
  out.sizes("counts", {static_cast<Index>(slots_.size()), waited_, gap_});
  out.number("samples", samples_);
  out.number("begun", begun_);
  for (Index i = 0; i < static_cast<Index>(slots_.size()); ++i) {
    const Origin& one = slots_[i];
    if (!one.active()) continue;
    const Writer slot = out.section(text(i));
    one.run.save(slot);
    slot.matrix("bases", one.bases);
    slot.number("gap", one.gap);
    slot.number("length", one.length);
  }
}

SPEEDKAF_INLINE void RollingBacktest::load(const Reader& in, const ArWindow& window,
                                           bool has_direct) {
  const std::vector<Index> counts = in.sizes("counts", kUnlimited);
  in.check(counts.size() == 3 && counts[0] <= static_cast<Index>(kMostSlots), "counts");
  slots_.resize(counts[0]);
  waited_ = counts[1];
  gap_ = counts[2];
  samples_ = in.count("samples");
  begun_ = in.count("begun");
  for (Index i = 0; i < counts[0]; ++i) {
    const Reader slot = in.section(text(i));
    if (!slot.has("length")) continue;
    slots_[i] = {FreeRun::load(slot, window), slot.vector("bases"), slot.size("gap"),
                 slot.size("length", steps_.last())};
    const Index bases = slots_[i].bases.size();
    slot.check(bases == 0 || (has_direct && bases == steps_.size()), "bases");
  }
}

}  // namespace speedkaf::detail
