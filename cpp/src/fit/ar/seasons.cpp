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

/// Every period up to this is tried. It covers the days of a year.
constexpr Index kEveryPeriodUpTo = 400;

/// Periods that clocks and calendars make, such as the quarters of a year or the hours of a week.
/// They are likelier than their neighbours, and so get a head start, in standard deviations.
constexpr std::array<Index, 17> kCalendarPeriods{4,   7,   12,  24,  48,  52,  96,   144, 168,
                                                 288, 336, 364, 365, 672, 720, 1440, 2016};
constexpr double kCalendarHeadStart = 1.5;

/// A test reads the latest so many samples, or so many cycles if that is more. This bounds the cost
/// of trying many periods.
constexpr Index kSeasonTestRows = 4000, kSeasonTestCycles = 8;

/// A correlation of fewer pairs says nothing.
constexpr Index kFewestSeasonPairs = 6;

/// A standardised series with a smaller mean square is only round-off.
constexpr double kSeasonRoundOff = 1e-16;

/// These keep atanh(r), and a quotient, finite.
constexpr double kHighestSeasonCorrelation = 0.9999, kLeastSeasonDivisor = 1e-300;

/// A few large values that happen to be a period apart are no season. So many pairs must carry the
/// correlation, or in a short series one pair in so many.
constexpr double kFewestCarryingPairs = 12, kCarryingOneIn = 8;

/// How far a score must exceed the largest that chance usually gives, in standard deviations. A
/// larger margin finds fewer false seasons, and fewer faint ones.
constexpr double kSeasonMargin = 0.8;

/// An expected period is not one of many tried, so it needs only the score of a single test, which
/// chance reaches 7% of the time.
constexpr double kExpectedSeasonScore = 1.5;

/// A long series makes even a faint season significant, so the correlation has a floor too. These
/// ask that a season explain about a twentieth of the variance.
constexpr double kLeastFirstCorrelation = 0.25, kLeastSecondCorrelation = 0.2;

/// A calendar's period of at least so many samples, which has come round so many times, needs only
/// this share of that. It is seldom chance, and the direct forecast learns how much it is worth.
constexpr Index kShortestFaintPeriod = 24, kFewestFaintCycles = 14;
constexpr double kFaintSeasonShare = 0.4;

/// A week may beat the day that it is made of. The day then comes first, as it has more cycles to
/// learn from, if it does nearly as well: it has this share of the week's correlation r, and leaves
/// less than this many times the week's share of the variance, 1 − r².
constexpr double kDivisorCorrelationShare = 0.7, kDivisorVarianceRatio = 3;

/// A week of days comes second to the day whenever that is a season at all.
constexpr Index kDaysInWeek = 7;

/// A week is assumed from so many days on. On hourly series of four weeks, that made forecasts 2 to
/// 3% better. With fewer days, its means rest on too few cycles for their weights to be learned.
constexpr Index kFewestDaysToAssumeWeek = 21;

/// A second season that no calendar suggests needs so many cycles. With fewer, some long multiple
/// of the first always fits the few events that it left.
constexpr Index kFewestUnusualCycles = 4;

/// The three means of a phase are equal at first, and always for an exact cycle. This penalty only
/// keeps their regression solvable then.
constexpr double kPhaseMeansPenalty = 1e-9;

/// For each time, the running mean of the values a whole number of periods before it. That is their
/// plain mean at first, and an exponential one with this `rate` later. It is 0 in the first cycle.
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

struct SeasonEvidence {
  double score = 0;  ///< standard normal, if there is no such season
  double correlation = 0;
};

/// Tests a period by the correlation r between x and its `phase_means`, where
///
///     x[t] = z[t] − mean(z[t − span], …, z[t − 1]).
///
/// The score is Fisher's atanh(r) over its standard error. `sums` are the cumulative sums of z,
/// from an empty one on.
SeasonEvidence evidence_for(const Vector& sums, Index period, Index span) {
  const Index n =
      std::min(sums.size() - 1 - span, std::max(kSeasonTestRows, kSeasonTestCycles * period));
  if (n - period < std::max(kFewestSeasonPairs, period / 2)) return {};
  const auto earlier = sums.segment(sums.size() - 1 - n, n);
  Vector all =
      sums.tail(n) - earlier -
      ((earlier - sums.segment(sums.size() - 1 - n - span, n)) * (1 / static_cast<double>(span)));
  all.array() -= all.mean();
  const Vector means = phase_means(all, period, SeasonalState::kSlowRate);
  const Index m = n - period;
  const auto x = all.tail(m);
  const auto s = means.tail(m);
  const double xx = simd::squared_norm(x);
  const double ss = simd::squared_norm(s);
  if (std::min(xx, ss) < kSeasonRoundOff * static_cast<double>(m)) return {};
  const double r = std::clamp(simd::dot(x, s) / std::sqrt(xx * ss), 0.0, kHighestSeasonCorrelation);
  // (Σp)²/Σp² is the effective number of products p = xs that carry the correlation.
  const double carrying =
      std::pow(simd::dot(x, s), 2) / (x.cwiseProduct(s).squaredNorm() + kLeastSeasonDivisor);
  if (carrying < std::min(kFewestCarryingPairs, static_cast<double>(m) / kCarryingOneIn)) return {};
  // By Bartlett's formula, m pairs count as m(1 − ρ)/(1 + ρ) independent ones, where ρ is the
  // product of the two series' correlations at lag 1.
  const double rho = std::max(0.0, simd::dot(x.head(m - 1), x.tail(m - 1)) / xx *
                                       simd::dot(s.head(m - 1), s.tail(m - 1)) / ss);
  return {std::atanh(r) * std::sqrt(static_cast<double>(m) * (1 - rho) / (1 + rho)), r};
}

bool is_listed(const Lags& periods, Index period) {
  return std::count(periods.begin(), periods.end(), period) != 0;
}

double head_start(Index period) {
  const bool usual = std::count(kCalendarPeriods.begin(), kCalendarPeriods.end(), period) != 0;
  return usual ? kCalendarHeadStart : 0;
}

/// Whether a period that no calendar suggests is tried as the second season, in so many samples.
/// One that is a sample off a multiple of the `first` would only repeat the multiple, or that
/// season, less exactly.
bool may_be_second(Index period, Index first, bool possible, Index samples) {
  const Index off = std::min(period % first, first - (period % first));
  return kFewestUnusualCycles * period <= samples &&
         (off == 0 || (possible && (off > 1 || first < 2 * kDaysInWeek)));
}

/// The best of the periods, or 0 if chance could explain it. `first` says that no season has been
/// found yet.
Index best_period(const Vector& z, const Lags& periods, const Lags& expected, bool first) {
  // The largest of n normal scores is about √(2 log n). Each period has two.
  const double bar =
      std::sqrt(2 * std::log(2 * static_cast<double>(periods.size() + 1))) + kSeasonMargin;
  Vector sums = Vector::Zero(z.size() + 1);
  for (Index t = 0; t < z.size(); ++t) sums[t + 1] = sums[t] + z[t];
  std::map<Index, SeasonEvidence> found;
  for (const Index period : periods) {
    poll_interrupt();
    // Changes from the last sample show a sharp season under a wandering level. Distances from
    // the mean of a whole cycle show a smooth one under noise.
    const SeasonEvidence sharp = evidence_for(sums, period, 1);
    const SeasonEvidence smooth = evidence_for(sums, period, period);
    found[period] = sharp.score > smooth.score ? sharp : smooth;
    found[period].score +=
        std::max(head_start(period), is_listed(expected, period) ? bar - kExpectedSeasonScore : 0);
  }
  const auto best_where = [&](const auto& allowed) {
    std::pair<Index, SeasonEvidence> best{0, {bar, 0}};
    for (const auto& [period, evidence] : found) {
      if (evidence.score > best.second.score && allowed(period, evidence.correlation))
        best = {period, evidence};
    }
    return best;
  };
  const double least = first ? kLeastFirstCorrelation : kLeastSecondCorrelation;
  const auto is_strong = [&](Index period, double r) {
    const bool daily = head_start(period) > 0 && period >= kShortestFaintPeriod &&
                       kFewestFaintCycles * period <= z.size();
    return r > (daily ? kFaintSeasonShare : 1) * least;
  };
  auto best = best_where(is_strong);
  while (best.first != 0) {
    const double whole = best.second.correlation;
    const auto divisor = best_where([&](Index period, double r) {
      const bool usual = head_start(period) > 0;
      if (!is_strong(period, r)) return false;
      if (usual && kDaysInWeek * period == best.first) return true;
      return (first ? 2 * period < best.first : usual && period < best.first) &&
             best.first % period == 0 && r > kDivisorCorrelationShare * whole &&
             1 - (r * r) < kDivisorVarianceRatio * (1 - (whole * whole));
    });
    if (divisor.first == 0) break;
    best = divisor;
  }
  return best.first;
}

/// What the best mix of a quick, a medium and a slow mean of each phase leaves of z, from the
/// second cycle on. The mix is fitted to changes between samples, so that a trend does not sway it.
Vector without_season(const Vector& z, Index period) {
  const Index n = z.size() - period;
  Matrix means(n, 3);
  means << phase_means(z, period, SeasonalState::kQuickRate).tail(n),
      phase_means(z, period, SeasonalState::kMediumRate).tail(n),
      phase_means(z, period, SeasonalState::kSlowRate).tail(n);
  const Matrix changes = means.bottomRows(n - 1) - means.topRows(n - 1);
  const Ridge ridge(inner_products(changes, changes), kPhaseMeansPenalty);
  const Vector target = z.tail(n - 1) - z.segment(period, n - 1);
  return z.tail(n) - product(means, ridge.solve(inner_products(changes, target)));
}

}  // namespace

SPEEDKAF_INLINE Lags find_seasons(Vector z, const Lags& suspects, const Lags& expected) {
  Lags seasons;
  const Index longest = std::min(z.size() / 2, kLongestSeason);
  for (const bool first : {true, false}) {
    Lags periods;
    for (Index period = first ? 2 : (2 * seasons[0]) + 1; period <= longest; ++period) {
      const bool usual = head_start(period) > 0 || is_listed(expected, period);
      const bool possible = period <= kEveryPeriodUpTo || is_listed(suspects, period);
      if (usual || (first ? possible : may_be_second(period, seasons[0], possible, z.size())))
        periods.push_back(period);
    }
    const Index period = best_period(z, periods, expected, first);
    if (period == 0) break;
    seasons.push_back(period);
    if (first) z = without_season(z, period);
  }
  return seasons;
}

SPEEDKAF_INLINE Index assumed_week(const Lags& seasons, Index samples) {
  if (seasons.size() != 1) return 0;
  const Index day = seasons[0];
  const Index week = kDaysInWeek * day;
  const bool is_day = day >= kShortestFaintPeriod && head_start(day) > 0 && head_start(week) > 0;
  const bool is_untested =
      samples >= kFewestDaysToAssumeWeek * day && samples < kFewestFaintCycles * week;
  return is_day && is_untested ? week : 0;
}

}  // namespace speedkaf::detail
