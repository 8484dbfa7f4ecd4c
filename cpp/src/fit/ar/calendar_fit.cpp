#include "calendar_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "../../linalg/order_statistics.hpp"
#include "../../support/parallel.hpp"

namespace speedkaf::detail {
namespace {

constexpr double kSecondsInWeek = 7 * kSecondsInDay;

/// A sample is compared with those up to so many weeks before and after it. Four weeks would meet
/// the same weekday of another month.
constexpr std::size_t kComparedWeeks = 3;

/// About the chance that a series of independent days gets an effect of some date.
constexpr double kFalseDateChance = 0.05;

/// Each pass over the samples finds at least a week more of a spell, and the longest that can stand
/// out has kComparedWeeks. One more pass finds what those hid.
constexpr std::size_t kMostDatePasses = kComparedWeeks + 1;

/// Enough for the public holidays of a year, and the days around them.
constexpr std::size_t kMostDateEffects = 48;

/// A rule is tested on its latest so many days. Its size goes by fewer, of some months or
/// of three years, so that it keeps up with the series.
constexpr Index kTestedRuleDays = 24, kSizedMonthlyDays = 8, kSizedYearlyDays = 3;

/// A rule by the weekday counts as explaining this share of what it does. In a run of special
/// dates, it would otherwise tie with them, and leave holes in another year.
constexpr double kWeekdayRuleHandicap = 0.8;

/// In a weekly series, a date must leave less than this share of the error of the best cycle, of up
/// to a year. One that only repeats that cycle leaves all of it, to within about a percent.
constexpr double kDateOverCycleGain = 0.97;
constexpr Index kWeeksInYear = 52;

/// A departure below this share of the values is round-off.
constexpr double kDepartureRoundOff = 1e-9;

/// Universal time must fit by this factor better, since people set most of what has a zone.
constexpr double kUniversalTimeGain = 0.95;

/// The smaller of two numbers of one sign, and else 0.
double minmod(double a, double b) {
  return a * b <= 0 ? 0 : std::copysign(std::min(std::abs(a), std::abs(b)), a);
}

/// The least difference between two of the sorted values, or 0 if there is only one.
double least_gap(const std::vector<double>& values) {
  double least = values.size() > 1 ? kInfinity : 0;
  for (std::size_t i = 1; i < values.size(); ++i)
    least = std::min(least, values[i] - values[i - 1]);
  return least;
}

/// How far y stands out from the samples of both the weeks `before` and those `after`, which are
/// sorted. The edge of a longer spell differs from one side only. The top of a parabola differs by
/// 4/3 of the least gap on a side, so up to twice that counts as nothing.
double prominence(double y, const std::vector<double>& before, const std::vector<double>& after) {
  const double both = minmod(y - median_of_sorted(before), y - median_of_sorted(after));
  const double gap =
      std::max({least_gap(before), least_gap(after), kDepartureRoundOff * std::abs(y)});
  return std::abs(both) > 2 * gap ? both : 0;
}

/// How the samples of a day compare with those of the weeks around it.
struct Day {
  double number;  // from 1970
  Date date;
  // By hour: the samples' departures from the median of those others, and their number.
  Vector sums = Vector::Zero(DateEffect::kHours), counts = Vector::Zero(DateEffect::kHours);
  double prominences = 0;            // their sum
  std::array<bool, 2> covered = {};  // by a monthly rule that has been taken, and by a yearly one

  [[nodiscard]] double score() const { return minmod(prominences, sums.sum()) / counts.sum(); }
};

/// The days that have samples with enough others to compare.
std::vector<Day> compared_days(const ConstVector& y, const Moments& moments) {
  std::vector<Day> days;
  std::array<Index, 2 * kComparedWeeks> places{};  // of the samples compared, which only move on
  std::vector<double> before;
  std::vector<double> after;
  for (Index t = 0; t < y.size(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    const double time = moments[t].time;
    if (std::isnan(time) || std::isnan(y[t])) continue;
    before.clear();
    after.clear();
    for (std::size_t k = 0; k < places.size(); ++k) {
      const bool later = k >= kComparedWeeks;
      const double away = static_cast<double>((k % kComparedWeeks) + 1) * kSecondsInWeek;
      const double wanted = later ? time + away : time - away;
      Index& s = places.at(k);
      while (s + 1 < y.size() && !(moments[s].time >= wanted)) ++s;
      if (moments[s].time == wanted && !std::isnan(y[s])) (later ? after : before).push_back(y[s]);
    }
    if (before.size() + after.size() < kComparedWeeks) continue;
    const double number = std::floor(time / kSecondsInDay);
    if (days.empty() || days.back().number != number) days.push_back({number, Date::at(time)});
    Day& day = days.back();
    std::sort(before.begin(), before.end());
    std::sort(after.begin(), after.end());
    // At an end of the series, the one side stands for both.
    day.prominences +=
        prominence(y[t], before.empty() ? after : before, after.empty() ? before : after);
    before.insert(before.end(), after.begin(), after.end());
    std::sort(before.begin(), before.end());
    day.sums[DateEffect::hour_at(time)] += y[t] - median_of_sorted(before);
    day.counts[DateEffect::hour_at(time)] += 1;
  }
  return days;
}

/// The chance of at least `hits` in so many `tries`, at this `rate`.
double binomial_tail(Index hits, Index tries, double rate) {
  double sum = 0;
  double ways = 1;
  for (Index k = tries; k >= hits; --k) {
    sum += ways * std::pow(rate, k) * std::pow(1 - rate, tries - k);
    ways *= static_cast<double>(k) / static_cast<double>(tries - k + 1);
  }
  return sum;
}

/// The chance that more than half of some days would be as extreme as these are, on one side.
/// `shares` has, for each of them, the share of all days that are at least as far out on that side.
double chance_of(std::vector<double> shares) {
  std::sort(shares.begin(), shares.end());
  const auto count = static_cast<Index>(shares.size());
  const Index fewest = std::max<Index>(2, (count / 2) + 1);
  double least = kInfinity;
  for (Index hits = fewest; hits <= count; ++hits) {
    least = std::min(least, static_cast<double>(count - fewest + 1) *
                                binomial_tail(hits, count, shares[hits - 1]));
  }
  return least;
}

bool is_weekly(const std::vector<Day>& days) {
  return std::all_of(days.begin(), days.end(),
                     [&](const Day& day) { return day.date.weekday == days[0].date.weekday; });
}

using RuleDays = std::map<DateRule, std::vector<Index>>;

/// The places of the days of each rule, without those that a rule of its kind already covers.
RuleDays days_by_rule(const std::vector<Day>& days) {
  RuleDays rules;
  const auto list = [&](Index i, const auto& holding) {
    for (const DateRule& rule : holding) {
      if (days[i].covered.at(rule.is_yearly() ? 1 : 0)) continue;
      std::vector<Index>& places = rules[rule];
      if (places.empty() || places.back() != i) places.push_back(i);
    }
  };
  const bool weekly = is_weekly(days);
  for (Index i = 0; i < static_cast<Index>(days.size()); ++i) {
    if (weekly) {
      list(i, DateRule::weeks_holding_on(days[i].date));
    } else {
      list(i, DateRule::holding_on(days[i].date));
    }
  }
  return rules;
}

std::vector<Index> latest_of(const std::vector<Index>& places, Index most) {
  return {places.end() - std::min(most, static_cast<Index>(places.size())), places.end()};
}

/// Of the rules whose days stand out more than chance can explain, the one that explains most.
std::optional<DateRule> best_rule(const std::vector<Day>& days, const RuleDays& rules) {
  std::vector<double> scores(days.size());
  std::transform(days.begin(), days.end(), scores.begin(),
                 [](const Day& day) { return day.score(); });
  std::vector<double> sorted = scores;
  std::sort(sorted.begin(), sorted.end());
  const auto total = static_cast<double>(days.size());
  // A rule that has come only once cannot pass, and so does not count as tried.
  const auto tried = std::count_if(rules.begin(), rules.end(),
                                   [](const auto& one) { return one.second.size() > 1; });
  std::optional<DateRule> best;
  double most = 0;
  for (const auto& [rule, places] : rules) {
    double explained = 0;
    for (const Index i : places) explained += scores[i];
    const bool raises = explained > 0;
    explained = std::abs(explained) * (rule.weekday != 0 ? kWeekdayRuleHandicap : 1);
    if (explained <= most) continue;
    std::vector<double> shares;
    for (const Index i : latest_of(places, kTestedRuleDays)) {
      const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), scores[i]);
      shares.push_back(static_cast<double>(raises ? sorted.end() - first : last - sorted.begin()) /
                       total);
    }
    if (!(2 * static_cast<double>(tried) * chance_of(shares) < kFalseDateChance)) continue;
    most = explained;
    best = rule;
  }
  return best;
}

/// At each hour, the median departure of the days at these `places`.
Vector effect_by_hour(const std::vector<Day>& days, const std::vector<Index>& places) {
  Vector effect = Vector::Zero(DateEffect::kHours);
  for (Index hour = 0; hour < DateEffect::kHours; ++hour) {
    std::vector<double> means;
    for (const Index i : places) {
      if (days[i].counts[hour] > 0) means.push_back(days[i].sums[hour] / days[i].counts[hour]);
    }
    std::sort(means.begin(), means.end());
    if (!means.empty()) effect[hour] = median_of_sorted(means);
  }
  return effect;
}

void cover(std::vector<Day>& days, const DateRule& rule) {
  for (Day& day : days) day.covered.at(rule.is_yearly() ? 1 : 0) |= rule.holds_on(day.date);
}

/// Adds the rules that stand out in these `days` to those `found`.
void add_rules(std::vector<Day> days, std::vector<DateEffect>& found) {
  for (const DateEffect& effect : found) cover(days, effect.rule);
  while (found.size() < kMostDateEffects) {
    poll_interrupt();
    const RuleDays rules = days_by_rule(days);
    const std::optional<DateRule> rule = best_rule(days, rules);
    if (!rule) return;
    const std::vector<Index>& places = rules.at(*rule);
    const std::vector<Index> sized =
        latest_of(places, rule->is_yearly() ? kSizedYearlyDays : kSizedMonthlyDays);
    found.push_back({*rule, static_cast<Count>(sized.size()), effect_by_hour(days, sized)});
    for (const Index i : places) days[i].sums -= days[i].counts.cwiseProduct(found.back().by_hour);
    cover(days, *rule);
  }
}

/// y less the effects of these dates.
Vector without_dates(const ConstVector& y, const Moments& moments, const Calendar& calendar) {
  return Vector::NullaryExpr(y.size(), [&](Index t) { return y[t] - calendar.effect(moments[t]); });
}

/// The mean square error with which each change of y repeats the one a `period` before. It is
/// infinite if no two such changes are known.
double cycle_error(const Vector& y, Index period) {
  const Eigen::ArrayXd changes = y.tail(y.size() - 1) - y.head(y.size() - 1);
  const Index count = changes.size() - period;
  const Eigen::ArrayXd squares = (changes.tail(count) - changes.head(count)).square();
  const auto known = static_cast<double>((!squares.isNaN()).count());
  return known == 0 ? kInfinity : squares.isNaN().select(0, squares).sum() / known;
}

/// The period of up to a year at which a weekly y repeats best.
Index best_cycle(const Vector& y) {
  Index best = 0;
  Vector::NullaryExpr(std::min(kWeeksInYear, y.size() / 2), [&](Index i) {
    return cycle_error(y, i + 1);
  }).minCoeff(&best);
  return best + 1;
}

/// A cycle of 4, 13 or 52 weeks keeps to the same dates for years, and then leaves them. So a
/// weekly series keeps only the dates that explain more than any such cycle does.
std::vector<DateEffect> beyond_cycles(const ConstVector& y, const Moments& moments,
                                      const std::vector<DateEffect>& dates) {
  Calendar kept;
  Vector rest = y;
  for (const DateEffect& one : dates) {
    kept.dates.push_back(one);
    const Vector with_it = without_dates(y, moments, kept);
    const Index period = best_cycle(rest);
    if (cycle_error(with_it, period) < kDateOverCycleGain * cycle_error(rest, period)) {
      rest = with_it;
    } else {
      kept.dates.pop_back();
    }
  }
  return kept.dates;
}

std::vector<DateEffect> date_effects(const ConstVector& y, const Moments& moments,
                                     const std::vector<DateEffect>& known) {
  std::vector<Day> days = compared_days(y, moments);
  RuleDays rules = days_by_rule(days);
  Calendar found;
  std::copy_if(
      known.begin(), known.end(), std::back_inserter(found.dates),
      [&](const DateEffect& one) { return one.days > static_cast<Count>(rules[one.rule].size()); });
  // In a spell of special days, some hide behind others a week away. They show once those are gone.
  for (std::size_t pass = 0; pass < kMostDatePasses; ++pass) {
    const std::size_t before = found.dates.size();
    if (before != 0) days = compared_days(without_dates(y, moments, found), moments);
    add_rules(days, found.dates);
    if (found.dates.size() == before) break;
  }
  return !days.empty() && is_weekly(days) ? beyond_cycles(y, moments, found.dates) : found.dates;
}

/// Compares the changes of y in the week after each change of the clocks with those a week before,
/// by either clock. It is empty if the samples hold no such two weeks.
std::optional<bool> keeps_local_time(const ConstVector& y, const Moments& moments) {
  double local = 0;
  double universal = 0;
  for (Index t = 2; t < y.size(); ++t) {
    const auto slip = static_cast<Index>(moments[t].shift - moments[t - 1].shift);
    const double samples_in_week = kSecondsInWeek / (moments[t - 1].time - moments[t - 2].time);
    if (slip == 0 || !(samples_in_week >= 1 && samples_in_week < static_cast<double>(y.size())))
      continue;
    const auto week = static_cast<Index>(samples_in_week);
    const Index span = std::abs(slip);
    const auto change = [&](Index s) { return s < span ? kMissing : y[s] - y[s - span]; };
    for (Index s = t + span; s < std::min(t + week - span, y.size()); ++s) {
      const double by_local = std::abs(change(s) - change(s - week + slip));
      const double by_universal = std::abs(change(s) - change(s - week));
      if (std::isnan(by_local + by_universal)) continue;
      local += by_local;
      universal += by_universal;
    }
  }
  if (local + universal == 0) return {};
  return !(universal < kUniversalTimeGain * local);
}

}  // namespace

SPEEDKAF_INLINE Calendar fit_calendar(const ConstVector& y, const Moments& moments,
                                      const Calendar* known) {
  const Calendar usual{{}, true};
  const Calendar& before = known != nullptr ? *known : usual;
  if (moments.empty()) return {before.dates, before.keeps_local_time};
  return {date_effects(y, moments, before.dates),
          keeps_local_time(y, moments).value_or(before.keeps_local_time)};
}

}  // namespace speedkaf::detail
