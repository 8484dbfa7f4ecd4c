// Days that come back by the calendar, such as "day 1 of the month" or "25 December".
#pragma once

#include <array>
#include <string>
#include <tuple>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

inline constexpr double kSecondsInDay = 86400;

/// A day of the Gregorian calendar.
struct Date {
  int month;      ///< from 1
  int day;        ///< from 1
  int days_left;  ///< until the month's last day
  int weekday;    ///< from 1, which is Monday

  /// The day that has a `time`, in seconds from 1970.
  static Date at(double time);
};

/// The days that agree with each of its fields but those that are 0.
struct DateRule {
  /// In place of a weekday: any from Monday to Friday.
  static constexpr int kWorkingDay = 8;

  /// In place of a weekday: the `day` and the six before it. One sample of a weekly series has such
  /// a date, whether the year has 52 of them or 53.
  static constexpr int kWeekUpTo = 9;

  int month = 0;
  int day = 0;      ///< of the month; −1 is its last
  int weekday = 0;  ///< or one of the two above
  int week = 0;     ///< which of those weekdays in the month; −1 is the last

  /// The rules that are looked for and that hold on a date; some may be listed twice. They come
  /// back each month or each year, by the day or by the weekday, from the month's start or at its
  /// end.
  static std::array<DateRule, 8> holding_on(const Date& date);

  /// Those for a weekly series: each week that ends within six days, by the month and by the year,
  /// and one that ends with the month.
  static std::array<DateRule, 15> weeks_holding_on(const Date& date);

  [[nodiscard]] bool is_yearly() const { return month != 0; }

  [[nodiscard]] bool holds_on(const Date& date) const;

  /// Such as "last day of the month" or "4th Thursday of November".
  [[nodiscard]] std::string name() const;

  bool operator<(const DateRule& other) const {
    return std::tie(month, weekday, week, day) <
           std::tie(other.month, other.weekday, other.week, other.day);
  }
};

}  // namespace speedkaf::detail
