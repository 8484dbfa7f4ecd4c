// The settings that a user gives a Forecaster.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "speedkaf/forecast/limits.hpp"
#include "speedkaf/forecast/seasonal_state.hpp"
#include "speedkaf/rules/rule.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Whatever is empty is chosen from the data.
struct ForecasterSettings {
  std::optional<Lags> lags;
  std::optional<Lags> input_lags;  ///< 0 is the newest
  Index input_delay = 0;           ///< u[t − input_delay] is the newest input for y[t]
  Index warmup = 500;
  std::optional<double> sigma, noise, forgetting;
  std::optional<Index> max_centers;
  bool retune = true;
  std::optional<Lags> seasons;
  std::optional<Index> horizon;
  std::optional<std::pair<double, double>> bounds;  ///< either may be infinite
  std::optional<bool> joint;                        ///< whether the columns of y inform each other
  /// Periods that the calendar suggests. Without `seasons`, these are found on less evidence.
  Lags expected_seasons;

  static constexpr Index kFewestSamples = 5;

  /// The longest lag that is asked for.
  [[nodiscard]] Index memory() const {
    return std::max({Index{1}, longest(lags), longest(input_lags) + input_delay});
  }

  /// With `lags` given, the forecast rests on those alone, unless more is asked for.
  [[nodiscard]] bool wants_direct() const {
    return !lags || longest(seasons) != 0 || (horizon && !lags->empty());
  }

  /// Whether the kernel filter is the user's own, and so is not to be replaced by a learned law.
  [[nodiscard]] bool fixes_kernel() const { return sigma || noise || forgetting || max_centers; }

  [[nodiscard]] Bounds first_bounds() const {
    return bounds ? Bounds(bounds->first, bounds->second) : Bounds::from_data();
  }

  [[nodiscard]] static Index longest(const std::optional<Lags>& list) {
    return list && !list->empty() ? *std::max_element(list->begin(), list->end()) : 0;
  }

  void check() const {
    const auto each = [](const char* name, const std::optional<Lags>& list, double least) {
      for (const Index value : list.value_or(Lags()))
        require_between(name, static_cast<double>(value), least, LagWindow::kLongestLag);
    };
    each("each of lags", lags, 1);
    each("each of input_lags", input_lags, 0);
    each("each of seasons", seasons, 2);
    each("each of expected_seasons", expected_seasons, 2);
    require_at_least("input_delay", input_delay, 0);
    require_between("input_delay with input_lags", static_cast<double>(memory()), 0,
                    LagWindow::kLongestLag);
    require_at_least("warmup", warmup, kFewestSamples);
    if (sigma) require_positive("sigma", *sigma);
    Rule::tracker(noise.value_or(1), forgetting.value_or(1));
    require_at_least("max_centers", max_centers.value_or(1), 1);
    require_at_least("horizon", horizon.value_or(1), 1);
    require(!seasons || seasons->size() <= SeasonalState::kMostSeasons,
            "seasons may list 8 periods at most");
    require(lags != Lags() || input_lags != Lags(),
            "lags and input_lags are both 0, so there is nothing to predict from");
    [[maybe_unused]] const Bounds valid = first_bounds();
  }

  void save(const Writer& out) const {
    if (lags) out.sizes("lags", *lags);
    if (input_lags) out.sizes("input_lags", *input_lags);
    out.number("input_delay", input_delay);
    out.number("warmup", warmup);
    if (sigma) out.number("sigma", *sigma);
    if (noise) out.number("noise", *noise);
    if (forgetting) out.number("forgetting", *forgetting);
    if (max_centers) out.number("max_centers", *max_centers);
    out.number("retune", retune);
    if (seasons) out.sizes("seasons", *seasons);
    if (!expected_seasons.empty()) out.sizes("expected_seasons", expected_seasons);
    if (horizon) out.number("horizon", *horizon);
    if (joint) out.number("joint", *joint);
    if (bounds) first_bounds().save(out.section("bounds"));
  }

  static ForecasterSettings load(const Reader& in) {
    ForecasterSettings s;
    if (in.has("lags")) s.lags = in.sizes("lags", kUnlimited);
    if (in.has("input_lags")) s.input_lags = in.sizes("input_lags", kUnlimited);
    s.input_delay = in.size("input_delay");
    s.warmup = in.size("warmup");
    if (in.has("sigma")) s.sigma = in.number("sigma");
    if (in.has("noise")) s.noise = in.number("noise");
    if (in.has("forgetting")) s.forgetting = in.number("forgetting");
    if (in.has("max_centers")) s.max_centers = in.size("max_centers");
    s.retune = in.flag("retune");
    if (in.has("seasons")) s.seasons = in.sizes("seasons", kUnlimited);
    if (in.has("expected_seasons")) s.expected_seasons = in.sizes("expected_seasons", kUnlimited);
    if (in.has("horizon")) s.horizon = in.size("horizon");
    if (in.has("joint")) s.joint = in.flag("joint");
    if (in.has("bounds.low")) {
      const Bounds given = Bounds::load(in.section("bounds"));
      s.bounds = {given.low(), given.high()};
    }
    s.check();
    return s;
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
