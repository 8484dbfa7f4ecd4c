// Forecasts that the model makes for itself, to be scored as the samples arrive.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "../horizon_errors.hpp"
#include "../horizon_grid.hpp"
#include "direct_forecast.hpp"
#include "free_run.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// Rolling-origin evaluation (Tashman, "Out-of-sample tests of forecasting accuracy", 2000), done
/// online. Now and then a forecast begins at the current sample, its *origin*. It advances by one
/// step per sample on the weights that it began with, and is scored at each step of the grid. Its
/// errors are therefore those of a real forecast that knew the future inputs.
///
/// While data is scarce, a short forecast begins at every sample. The origins then move apart and
/// the forecasts grow longer, until about two are under way at a time. Each costs O(nd) a sample,
/// for n centres and d lags. All values are standardised.
class RollingBacktest {
 public:
  explicit RollingBacktest(const HorizonGrid& steps) : steps_(steps) {}

  /// Drops the forecasts that are under way.
  void cancel();

  /// Counts a sample, and begins a forecast from it if one is due. `prepare(run)` must set up a
  /// FreeRun that continues the series, and has taken no step.
  template <class Prepare>
  void begin_if_due(std::optional<DirectForecast>& direct, const Prepare& prepare) {
    ++samples_;
    if (++waited_ < gap_) return;
    Origin* const origin = idle_slot();
    if (origin == nullptr) return;
    origin->run.predictor.centers = centers_;
    prepare(origin->run);
    centers_ = origin->run.predictor.centers;
    begin(*origin, direct);
  }

  /// Takes each forecast one step further with the inputs `u`. Those that arrive at a step of the
  /// grid are scored against `y` in `errors`, unless it is NaN. Step 1 is left to the owner, which
  /// scores it at every sample. `first_spread` is the root mean square of its errors, and `effect`
  /// is that of the inputs in the direct forecast. Beyond its first step, a forecast gets only the
  /// inputs that are `foreseen`.
  void advance(const ConstVector& u, const ConstVector& foreseen, double effect, double y,
               const std::optional<DirectForecast>& direct, HorizonErrors& errors,
               double first_spread);

  void save(const Writer& out) const;

  /// `window` and `has_direct` describe the owner, which the saved forecasts must match.
  void load(const Reader& in, const ArWindow& window, bool has_direct);

 private:
  /// The two forecasts from one origin.
  struct Origin {
    FreeRun run;
    Vector bases;         // DirectForecast::base at each step of the grid; empty if there was none
    Vector volatilities;  // DirectForecast::volatility_ahead, likewise
    Index gap = 0;        // samples since the origin before it
    Index length = 0;     // the number of steps that it runs for

    [[nodiscard]] bool active() const { return run.steps < length; }
  };

  /// A slot whose forecast has ended, or a new one. It is null if all are busy and no more may be
  /// added.
  Origin* idle_slot();

  /// Completes an origin whose free run is prepared, and schedules the next one.
  void begin(Origin& origin, std::optional<DirectForecast>& direct);

  HorizonGrid steps_;
  std::vector<Origin> slots_;                  // reused, so that the steady state does not allocate
  std::shared_ptr<const Projection> centers_;  // of the latest origin, for the next to share
  Count samples_ = 0;
  Count begun_ = 0;   // origins so far
  Index waited_ = 0;  // samples since the latest origin
  Index gap_ = 1;     // samples from the latest origin to the next

  // Scratch space.
  Vector row_;
  Scratch scratch_;
};

}  // namespace speedkaf::detail
