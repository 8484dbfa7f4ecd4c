// Dates, moments and the local clock.
#include <doctest/doctest.h>

#include <cmath>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "data.hpp"
#include "forecast/calendar/calendar.hpp"
#include "forecast/calendar/timetable.hpp"
#include "speedkaf/forecaster.hpp"

namespace speedkaf::tests {

TEST_CASE("each date follows the one before it, from 1899 to 2101") {
  Date expected{1, 1, 30, 7};  // 1 January 1899 was a Sunday
  int year = 1899;
  Index wrong = 0;
  for (double day = -25932; year < 2102; ++day) {
    const Date date = Date::at((day * kSecondsInDay) + 86399);
    wrong += date.month != expected.month || date.day != expected.day ||
                     date.days_left != expected.days_left || date.weekday != expected.weekday
                 ? 1
                 : 0;
    expected = {expected.month, expected.day + 1, expected.days_left - 1,
                (expected.weekday % 7) + 1};
    if (expected.days_left >= 0) continue;
    year += expected.month == 12 ? 1 : 0;
    const int month = (expected.month % 12) + 1;
    const bool leaps = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    const int length = month == 2 ? (leaps ? 29 : 28) : 30 + ((month + (month / 8)) % 2);
    expected = {month, 1, length - 1, expected.weekday};
  }
  CHECK(wrong == 0);
}

TEST_CASE("the rules of a date have the names that people use") {
  std::set<std::string> names;
  for (const DateRule& rule : DateRule::holding_on(Date::at(1695945600)))  // 29 September 2023
    names.insert(rule.name());
  CHECK(names == std::set<std::string>{"29th day of the month", "2nd last day of the month",
                                       "last working day of the month", "5th Friday of the month",
                                       "last Friday of the month", "29 September",
                                       "5th Friday of September", "last Friday of September"});
}

TEST_CASE("a timetable gives back its moments, however they were given") {
  Moments moments;
  for (int t = 0; t < 40; ++t) moments.push_back({(60.0 * t) + (t / 9 * 7), t < 30 ? 0.0 : 1.0});
  moments[12] = {};
  Timetable table;
  table.set(5, Moments(50, {1, 1}));
  table.set(5, {moments.begin(), moments.begin() + 17});
  table.set(22, {moments.begin() + 17, moments.end()});
  Archive archive;
  table.save(Writer(archive), 40);
  const Timetable loaded = Timetable::load(Reader(archive));
  CHECK(table.end() == 45);
  CHECK(loaded.end() == 40);
  for (Index t = 0; t < 35; ++t) {
    CHECK(std::isnan(loaded.at(5 + t).time) == (t == 12));
    CHECK((t == 12 || (loaded.at(5 + t).time == moments[t].time &&
                       loaded.at(5 + t).shift == moments[t].shift)));
  }
  CHECK(std::isnan(table.at(4).time + table.at(45).time));
  CHECK_THROWS_AS(table.set(0, {{kInfinity, 0}}), std::invalid_argument);
  CHECK(table.end() == 45);
}

TEST_CASE("a local clock makes up for a change one step at a time, at every other sample") {
  LocalClock clock;
  std::vector<int> slips;
  for (const double shift : {4, 4, 6, 6, 6, 6, 5, 5}) slips.push_back(clock.slip({0, shift}));
  CHECK(slips == std::vector<int>{0, 0, 1, 0, 1, 0, -1, 0});
}

TEST_CASE("a Forecaster that is told its moments learns the first of the month") {
  Matrix y = random_rows(1, 243, 1);  // from 1 January 1970 until the last of August
  Moments moments;
  for (Index t = 0; t < y.cols() + 2; ++t)
    moments.push_back({kSecondsInDay * static_cast<double>(t)});
  for (Index t = 0; t < y.cols(); ++t) y(t) += Date::at(moments[t].time).day == 1 ? 20 : 0;
  ForecasterSettings settings;
  settings.lags = Lags{1};
  settings.max_centers = 2;
  Forecaster model(settings);
  model.fit({y}, {moments.begin(), moments.end() - 2});
  CHECK(model.expected() == 0);
  CHECK(std::abs(model.forecast(1).means[0]) < 1);
  model.expect({moments.end() - 2, moments.end()});
  CHECK(model.expected() == 2);
  CHECK(std::abs(model.forecast(2).means[0] - 20) < 1);
  CHECK(std::abs(model.forecast(2).means[1]) < 1);
  CHECK_THROWS_AS(model.fit({y}, moments), std::invalid_argument);
}

}  // namespace speedkaf::tests
