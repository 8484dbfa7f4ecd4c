#include "seasons.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "../../forecast/ar/seasonal_state.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// For each time, the running mean of the values a whole number of periods before it.
Vector phase_means(const ConstVector& x, Index period, double rate) {
  Vector means = Vector::Zero(x.size());
  for (Index t = period, turn = 1; t < x.size(); t += period, ++turn) {
    const Index count = std::min(period, x.size() - t);
    const double pace = std::max(rate, 1 / static_cast<double>(turn));
    means.segment(t, count) =
        ((1 - pace) * means.segment(t - period, count)) + (pace * x.segment(t - period, count));
  }
  return means;
}

struct Evidence {
  double score = 0;  ///< standard normal, if there is no such season
  double correlation = 0;
};

/// How well earlier cycles predict each value's distance from the mean of the `span` before it.
/// `sums` are the series' cumulative sums.
Evidence evidence_for(const Vector& sums, Index period, Index span) {
  constexpr Index kFewestPairs = 6;
  // The latest 4000 samples or eight cycles, which bounds the cost of trying many periods.
  const Index n = std::min(sums.size() - 1 - span, std::max<Index>(4000, 8 * period));
  if (n - period < std::max(kFewestPairs, period / 2)) return {};
  const auto earlier = sums.segment(sums.size() - 1 - n, n);
  Vector all =
      sums.tail(n) - earlier - ((earlier - sums.segment(sums.size() - 1 - n - span, n)) / span);
  all.array() -= all.mean();
  const Vector means = phase_means(all, period, SeasonalState::kSlowRate);
  const Index m = n - period;
  const auto x = all.tail(m);
  const auto s = means.tail(m);
  const double xx = simd::squared_norm(x);
  const double ss = simd::squared_norm(s);
  if (std::min(xx, ss) < 1e-16 * static_cast<double>(m)) return {};  // round-off
  const double r = std::clamp(simd::dot(x, s) / std::sqrt(xx * ss), 0.0, 0.9999);
  // A few large values that happen to be a period apart are no season.
  // (Σp)²/Σp² is the effective number of products p = xs that carry the correlation.
  const double coincidences =
      std::pow(simd::dot(x, s), 2) / (x.cwiseProduct(s).squaredNorm() + 1e-300);
  if (coincidences < std::min(12.0, static_cast<double>(m) / 8)) return {};
  // Fisher's z, on the number of independent pairs after Bartlett.
  const double rho = std::max(0.0, simd::dot(x.head(m - 1), x.tail(m - 1)) / xx *
                                       simd::dot(s.head(m - 1), s.tail(m - 1)) / ss);
  return {std::atanh(r) * std::sqrt(static_cast<double>(m) * (1 - rho) / (1 + rho)), r};
}

bool is_listed(const Lags& periods, Index period) {
  return std::count(periods.begin(), periods.end(), period) != 0;
}

/// Clocks and calendars make these periods likelier than their neighbours.
double head_start(Index period) {
  constexpr std::array<Index, 16> kUsual{4,   7,   12,  24,  48,  52,  96,   144,
                                         168, 288, 336, 365, 672, 720, 1440, 2016};
  return std::count(kUsual.begin(), kUsual.end(), period) != 0 ? 1.5 : 0;
}

/// The best of the periods, or 0 if chance could explain it.
Index best_period(const Vector& z, const Lags& periods, const Lags& expected, bool first) {
  // The largest of n normal scores is about √(2 log n). Each period has two.
  constexpr double kMargin = 0.8;
  const double bar = std::sqrt(2 * std::log(2 * static_cast<double>(periods.size() + 1))) + kMargin;
  // An expected period is not one of many tried, so it passes at the level of a single test.
  constexpr double kSingleTest = 1.5;
  Vector sums = Vector::Zero(z.size() + 1);
  for (Index t = 0; t < z.size(); ++t) sums[t + 1] = sums[t] + z[t];
  std::map<Index, Evidence> found;
  for (const Index period : periods) {
    poll_interrupt();
    // Steps show a sharp season under a wandering level. A span shows a smooth one under noise.
    const Evidence sharp = evidence_for(sums, period, 1);
    const Evidence smooth = evidence_for(sums, period, period);
    found[period] = sharp.score > smooth.score ? sharp : smooth;
    found[period].score +=
        std::max(head_start(period), is_listed(expected, period) ? bar - kSingleTest : 0);
  }
  const auto best_where = [&](const auto& allowed) {
    std::pair<Index, Evidence> best{0, {bar, 0}};
    for (const auto& [period, evidence] : found) {
      if (evidence.score > best.second.score && allowed(period, evidence.correlation))
        best = {period, evidence};
    }
    return best;
  };
  // A long series makes even a faint season significant, so the correlation has a floor too.
  const auto best =
      best_where([&](Index /*period*/, double r) { return r > (first ? 0.25 : 0.2); });
  if (!first || best.first == 0) return best.first;
  // A week may beat the day that it is made of. The day then comes first, as it has more cycles,
  // if it has 70% of the week's correlation and leaves less than three times the variance, 1 − r².
  const double whole = best.second.correlation;
  const Index part = best_where([&](Index period, double r) {
                       return 2 * period < best.first && best.first % period == 0 &&
                              r > 0.7 * whole && 1 - (r * r) < 3 * (1 - (whole * whole));
                     }).first;
  return part != 0 ? part : best.first;
}

/// What the best mix of a quick, a medium and a slow mean of each phase leaves of z.
Vector without_season(const Vector& z, Index period) {
  const Index n = z.size() - period;
  Matrix means(n, 3);
  means << phase_means(z, period, SeasonalState::kQuickRate).tail(n),
      phase_means(z, period, SeasonalState::kMediumRate).tail(n),
      phase_means(z, period, SeasonalState::kSlowRate).tail(n);
  const Matrix steps = means.bottomRows(n - 1) - means.topRows(n - 1);
  const Ridge ridge(inner_products(steps, steps), 1e-9);
  const Vector target = z.tail(n - 1) - z.segment(period, n - 1);
  return z.tail(n) - product(means, ridge.solve(inner_products(steps, target)));
}

}  // namespace

SPEEDKAF_INLINE Lags find_seasons(Vector z, const Lags& leads, const Lags& expected) {
  constexpr Index kAllUpTo = 400;
  Lags seasons;
  const Index longest = std::min(z.size() / 2, kLongestSeason);
  for (const bool first : {true, false}) {
    Lags periods;
    for (Index period = first ? 2 : (2 * seasons[0]) + 1; period <= longest; ++period) {
      const bool multiple = !first && period % seasons[0] == 0 && 3 * period < z.size();
      if (period <= kAllUpTo || multiple || head_start(period) > 0 || is_listed(leads, period) ||
          is_listed(expected, period))
        periods.push_back(period);
    }
    const Index period = best_period(z, periods, expected, first);
    if (period == 0) break;
    seasons.push_back(period);
    if (first) z = without_season(z, period);
  }
  return seasons;
}

}  // namespace speedkaf::detail
