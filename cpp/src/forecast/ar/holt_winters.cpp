#include "holt_winters.hpp"

#include <algorithm>
#include <cmath>

#include "../lags.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE HoltWinters::HoltWinters(const Smoothing& settings, Index depth)
    : rates_(settings.level_rate, settings.trend_rate, settings.season_rate),
      level_(1, depth),
      trend_(1, depth),
      season_(settings.season.size(), depth) {
  for (const double index : settings.season) {
    season_.advance();
    season_.latest() = index;
  }
}

SPEEDKAF_INLINE HoltWinters::HoltWinters(const Reader& in, Index depth)
    : rates_(in.vector("rates", 3)),
      level_(1, depth),
      trend_(1, depth),
      season_(in.size("period", kLongestLag), depth),
      samples_(in.count("samples")) {
  in.check(period() != 0 && rates_.minCoeff() >= 0 && rates_.maxCoeff() <= 1, "rates");
  level_.assign(in.vector("level", level_.ring.size()));
  trend_.assign(in.vector("trend", trend_.ring.size()));
  season_.assign(in.vector("season", season_.ring.size()));
}

SPEEDKAF_INLINE Smoothing HoltWinters::settings() const {
  return {rates_[0], rates_[1], rates_[2], season_.in_order().tail(period())};
}

SPEEDKAF_INLINE void HoltWinters::restart(Index skipped) {
  for (Index i = 0; i < skipped % period(); ++i) season_.advance();
  samples_ = 0;
}

SPEEDKAF_INLINE double HoltWinters::push(double z) {
  ++samples_;
  for (Cycle* const part : {&level_, &trend_, &season_}) part->advance();
  return amend(z);
}

SPEEDKAF_INLINE double HoltWinters::amend(double z) {
  const double index = season_.back(period());
  const double trend = samples_ == 1 ? 0 : kDamping * trend_.back(1);
  const double level = samples_ == 1 ? z - index : level_.back(1) + trend;
  const double error = z - level - index;
  // Until it has seen 1/α samples, the level is their plain mean.
  level_.latest() = level + (std::max(rates_[0], 1 / static_cast<double>(samples_)) * error);
  trend_.latest() = trend + (rates_[0] * rates_[1] * error);
  season_.latest() = index + (rates_[2] * error);
  return error;
}

SPEEDKAF_INLINE double HoltWinters::forecast(Index age, Index step) const {
  const double damped_steps = kDamping * (1 - std::pow(kDamping, step)) / (1 - kDamping);
  return level_.back(age) + (damped_steps * trend_.back(age)) + season_.ahead(age, step);
}

SPEEDKAF_INLINE void HoltWinters::save(const Writer& out) const {
  out.matrix("rates", rates_.matrix());
  out.number("period", period());
  out.number("samples", samples_);
  out.matrix("level", level_.in_order());
  out.matrix("trend", trend_.in_order());
  out.matrix("season", season_.in_order());
}

}  // namespace speedkaf::detail
