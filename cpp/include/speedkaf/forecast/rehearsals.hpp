// Forecasts that the model makes for itself, to be scored as the samples arrive.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "speedkaf/forecast/direct.hpp"
#include "speedkaf/forecast/free_run.hpp"
#include "speedkaf/forecast/scores.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Each advances by one step per sample, on the weights that it began with, so its errors are those
/// of a real forecast, the model's own included. They begin at every sample while data is scarce,
/// and later so seldom that two are under way at a time.
class Rehearsals {
 public:
  explicit Rehearsals(const Steps& steps) : steps_(steps) {}

  void cancel() {
    for (Rehearsal& one : slots_) one.length = 0;
  }

  /// Counts a sample, and may begin a forecast from there. `prepare` sets up its free run.
  template <class Prepare>
  void begin_if_due(std::optional<Direct>& direct, const Prepare& prepare) {
    ++samples_;
    if (++waited_ < gap_) return;
    const auto idle = std::find_if(slots_.begin(), slots_.end(),
                                   [](const Rehearsal& one) { return !one.active(); });
    if (idle == slots_.end() && slots_.size() == kMostSlots) return;
    Rehearsal& one = idle != slots_.end() ? *idle : slots_.emplace_back();
    prepare(one.run);
    one.bases.resize(direct && direct->ready() ? steps_.size() : 0);
    for (Index i = 0; i < one.bases.size(); ++i) one.bases[i] = direct->base(steps_[i]);
    const Index stride = std::min<Count>(1 + (samples_ / kScarce), steps_.last() / 2);
    one.gap = waited_;
    one.length = std::min(steps_.last(), static_cast<Index>(kMostSlots) * stride);
    waited_ = 0;
    // Uneven gaps, so that no phase of a season is favoured.
    gap_ = std::lround(static_cast<double>(stride) * (0.75 + (0.5 * scattered(++begun_))));
  }

  /// Takes each a step further. `y` is NaN if it is not to be scored.
  void advance(const ConstVector& u, double y, const std::optional<Direct>& direct, Scores& scores,
               double first_spread) {
    for (Rehearsal& one : slots_) {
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
        scores.note(i, recursive, rival, y, one.gap, first_spread,
                    direct ? direct->swing(scores.blended(step, recursive, rival)) : 1);
    }
  }

  void save(const Writer& out) const {
    out.sizes("counts", {static_cast<Index>(slots_.size()), waited_, gap_});
    out.number("samples", samples_);
    out.number("begun", begun_);
    for (Index i = 0; i < static_cast<Index>(slots_.size()); ++i) {
      const Rehearsal& one = slots_[i];
      if (!one.active()) continue;
      const Writer slot = out.section(text(i));
      one.run.save(slot);
      slot.matrix("bases", one.bases);
      slot.number("gap", one.gap);
      slot.number("length", one.length);
    }
  }

  void load(const Reader& in, const LagWindow& window, bool has_direct) {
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

 private:
  static constexpr std::size_t kMostSlots = 16;
  static constexpr Count kScarce = 128;  // samples; each as many more add one to the stride

  struct Rehearsal {
    FreeRun run;
    Vector bases;  // of the direct forecast at each of the steps, if there is one
    Index gap = 0, length = 0;

    [[nodiscard]] bool active() const { return run.steps < length; }
  };

  Steps steps_;
  std::vector<Rehearsal> slots_;
  Count samples_ = 0, begun_ = 0;
  Index waited_ = 0, gap_ = 1;

  Vector row_;
  Scratch scratch_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
