#include "date_rule.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

namespace speedkaf::detail {
namespace {

/// The calendar repeats every 400 years, which have so many days. One such era began on 1 January
/// 2000, a Saturday, so many days after 1970 did.
constexpr Count kDaysInEra = 146097, kDaysUntil2000 = 10957;

/// So many of the last days of a month are also counted from its end.
constexpr int kDaysCountedFromEnd = 3;

/// The days before a year of an era, whose year 0 is a leap year.
constexpr int days_before_year(int year) {
  return (365 * year) + ((year + 3) / 4) - ((year + 99) / 100) + ((year + 399) / 400);
}

/// Such as "2nd" for 2, "last" for −1, and "2nd last" for −2.
std::string ordinal(int place) {
  if (place == -1) return "last";
  constexpr std::array kEndings{"th", "st", "nd", "rd"};
  const int count = std::abs(place);
  const bool regular = count % 10 > 3 || count / 10 == 1;
  return std::to_string(count) + kEndings.at(regular ? 0 : count % 10) + (place < 0 ? " last" : "");
}

}  // namespace

SPEEDKAF_INLINE Date Date::at(double time) {
  const Count since = static_cast<Count>(std::floor(time / kSecondsInDay)) - kDaysUntil2000;
  const auto in_era = static_cast<int>(((since % kDaysInEra) + kDaysInEra) % kDaysInEra);
  int year = in_era / 366;
  while (days_before_year(year + 1) <= in_era) ++year;
  const int february = days_before_year(year + 1) - days_before_year(year) - 337;
  const std::array lengths{31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  int day = in_era - days_before_year(year);
  int month = 0;
  for (; day >= lengths.at(month); ++month) day -= lengths.at(month);
  return {month + 1, day + 1, lengths.at(month) - day - 1, ((in_era + 5) % 7) + 1};
}

SPEEDKAF_INLINE std::array<DateRule, 8> DateRule::holding_on(const Date& date) {
  constexpr int kMonday = 1;
  constexpr int kFriday = 5;
  const DateRule by_day{0, date.day};
  const int week = ((date.day - 1) / 7) + 1;
  const int last_week = date.days_left < 7 ? -1 : week;
  const bool works = date.weekday <= kFriday;
  const bool first = works && date.day <= (date.weekday == kMonday ? 3 : 1);
  const bool last = works && date.days_left <= (date.weekday == kFriday ? 2 : 0);
  return {{by_day,
           date.days_left < kDaysCountedFromEnd ? DateRule{0, -date.days_left - 1} : by_day,
           first || last ? DateRule{0, 0, kWorkingDay, first ? 1 : -1} : by_day,
           {0, 0, date.weekday, week},
           {0, 0, date.weekday, last_week},
           {date.month, date.day},
           {date.month, 0, date.weekday, week},
           {date.month, 0, date.weekday, last_week}}};
}

SPEEDKAF_INLINE std::array<DateRule, 15> DateRule::weeks_holding_on(const Date& date) {
  std::array<DateRule, 15> rules;
  for (int later = 0; later < 7; ++later) {
    const bool in_month = later <= date.days_left;
    const int day = in_month ? date.day + later : later - date.days_left;
    rules.at(later) = {0, day, kWeekUpTo};
    rules.at(7 + later) = {in_month ? date.month : (date.month % 12) + 1, day, kWeekUpTo};
  }
  rules.back() = date.days_left < 7 ? DateRule{0, -1, kWeekUpTo} : rules.front();
  return rules;
}

SPEEDKAF_INLINE bool DateRule::holds_on(const Date& date) const {
  const auto is_among = [&](const auto& rules) {
    return std::any_of(rules.begin(), rules.end(),
                       [&](const DateRule& one) { return !(one < *this) && !(*this < one); });
  };
  return weekday == kWeekUpTo ? is_among(weeks_holding_on(date)) : is_among(holding_on(date));
}

SPEEDKAF_INLINE std::string DateRule::name() const {
  constexpr std::array kMonths{"the month", "January",  "February", "March",  "April",
                               "May",       "June",     "July",     "August", "September",
                               "October",   "November", "December"};
  constexpr std::array kWeekdays{"Monday", "Tuesday",  "Wednesday", "Thursday",
                                 "Friday", "Saturday", "Sunday",    "working day"};
  const std::string of_month = std::string(" of ") + kMonths.at(month);
  std::string date =
      month != 0 ? std::to_string(day) + " " + kMonths.at(month) : ordinal(day) + " day" + of_month;
  if (weekday == 0) return date;
  if (weekday == kWeekUpTo) return (month == 0 ? "week up to the " : "week up to ") + date;
  return ordinal(week) + " " + kWeekdays.at(weekday - 1) + of_month;
}

}  // namespace speedkaf::detail
