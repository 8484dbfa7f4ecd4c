#include "speedkaf/forecast/settings.hpp"

#include <algorithm>

#include "ar/seasonal_state.hpp"
#include "lags.hpp"
#include "limits.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/rule.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Index ForecasterSettings::memory() const {
  return std::max({Index{1}, longest(lags), longest(input_lags) + input_delay});
}

SPEEDKAF_INLINE Index ForecasterSettings::longest(const std::optional<Lags>& list) {
  return list && !list->empty() ? *std::max_element(list->begin(), list->end()) : 0;
}

SPEEDKAF_INLINE void ForecasterSettings::check() const {
  const auto require_each = [](const char* name, const std::optional<Lags>& list, double least) {
    for (const Index value : list.value_or(Lags()))
      require_between(name, static_cast<double>(value), least, detail::kLongestLag);
  };
  require_each("each of lags", lags, 1);
  require_each("each of input_lags", input_lags, 0);
  require_each("each of seasons", seasons, 2);
  require_each("each of expected_seasons", expected_seasons, 2);
  require_at_least("input_delay", input_delay, 0);
  require_between("input_delay with input_lags", static_cast<double>(memory()), 0,
                  detail::kLongestLag);
  require_at_least("warmup", warmup, kFewestSamples);
  if (sigma) require_positive("sigma", *sigma);
  // The rule here and the bounds below are built only for the checks in their constructors.
  Rule::tracker(noise.value_or(1), forgetting.value_or(1));
  require_at_least("max_centers", max_centers.value_or(1), 1);
  require_at_least("horizon", horizon.value_or(1), 1);
  require(!seasons || seasons->size() <= detail::SeasonalState::kMostSeasons,
          "seasons may list 8 periods at most");
  require(lags != Lags() || input_lags != Lags(),
          "lags and input_lags are both 0, so there is nothing to predict from");
  [[maybe_unused]] const detail::Bounds valid = detail::Bounds::of(*this);
}

SPEEDKAF_INLINE void ForecasterSettings::save(const Writer& out) const {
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
  if (!past_inputs.empty()) out.sizes("past_inputs", past_inputs);
  if (horizon) out.number("horizon", *horizon);
  if (joint) out.number("joint", *joint);
  if (bounds) detail::Bounds::of(*this).save(out.section("bounds"));
}

SPEEDKAF_INLINE ForecasterSettings ForecasterSettings::load(const Reader& in) {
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
  if (in.has("past_inputs")) s.past_inputs = in.sizes("past_inputs", kUnlimited);
  if (in.has("horizon")) s.horizon = in.size("horizon");
  if (in.has("joint")) s.joint = in.flag("joint");
  if (in.has("bounds.low")) {
    const detail::Bounds given = detail::Bounds::load(in.section("bounds"));
    s.bounds = {given.low(), given.high()};
  }
  s.check();
  return s;
}

SPEEDKAF_INLINE const Signals& Signals::checked() const {
  require_at_least("the number of outputs", outputs, 1);
  require((!complex_outputs || outputs % 2 == 0) && (!complex_inputs || inputs % 2 == 0),
          "a complex signal takes two rows");
  return *this;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
