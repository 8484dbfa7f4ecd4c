// Forecasts that the model makes for itself, to be scored as the samples arrive.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "../../support/random.hpp"
#include "../horizon_errors.hpp"
#include "../horizon_grid.hpp"
#include "direct_forecast.hpp"
#include "free_run.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// Each advances by one step per sample, on the weights that it began with, so its errors are those
/// of a real forecast, the model's own included. They begin at every sample while data is scarce,
/// and later so seldom that two are under way at a time.
class RollingBacktest {
 public:
  explicit RollingBacktest(const HorizonGrid& steps) : steps_(steps) {}

  void cancel();

  /// Counts a sample, and may begin a forecast from there. `prepare` sets up its free run.
  template <class Prepare>
  void begin_if_due(std::optional<DirectForecast>& direct, const Prepare& prepare) {
    ++samples_;
    if (++waited_ < gap_) return;
    const auto idle =
        std::find_if(slots_.begin(), slots_.end(), [](const Origin& one) { return !one.active(); });
    if (idle == slots_.end() && slots_.size() == kMostSlots) return;
    Origin& one = idle != slots_.end() ? *idle : slots_.emplace_back();
    prepare(one.run);
    one.bases.resize(direct && direct->ready() ? steps_.size() : 0);
    for (Index i = 0; i < one.bases.size(); ++i) one.bases[i] = direct->base(steps_[i]);
    const Index stride = std::min<Count>(1 + (samples_ / kScarce), steps_.last() / 2);
    one.gap = waited_;
    one.length = std::min(steps_.last(), static_cast<Index>(kMostSlots) * stride);
    waited_ = 0;
    // Uneven gaps, so that no phase of a season is favoured.
    gap_ = std::lround(static_cast<double>(stride) * (0.75 + (0.5 * golden_fraction(++begun_))));
  }

  /// Takes each a step further. `y` is NaN if it is not to be scored.
  void advance(const ConstVector& u, double y, const std::optional<DirectForecast>& direct,
               HorizonErrors& scores, double first_spread);

  void save(const Writer& out) const;

  void load(const Reader& in, const ArWindow& window, bool has_direct);

 private:
  static constexpr std::size_t kMostSlots = 16;
  static constexpr Count kScarce = 128;  // samples; each as many more add one to the stride

  struct Origin {
    FreeRun run;
    Vector bases;  // of the direct forecast at each of the steps, if there is one
    Index gap = 0, length = 0;

    [[nodiscard]] bool active() const { return run.steps < length; }
  };

  HorizonGrid steps_;
  std::vector<Origin> slots_;
  Count samples_ = 0, begun_ = 0;
  Index waited_ = 0, gap_ = 1;

  Vector row_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
