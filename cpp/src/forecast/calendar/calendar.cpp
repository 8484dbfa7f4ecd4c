#include "calendar.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf::detail {

SPEEDKAF_INLINE Index DateEffect::hour_at(double time) {
  const double seconds = time - (kSecondsInDay * std::floor(time / kSecondsInDay));
  return std::clamp<Index>(static_cast<Index>(seconds * kHours / kSecondsInDay), 0, kHours - 1);
}

SPEEDKAF_INLINE int LocalClock::slip(const Moment& moment) {
  if (std::isnan(moment.time)) return 0;
  if (!started_) shift_ = moment.shift;
  started_ = true;
  const double owed = rests_ ? 0 : std::clamp(std::trunc(moment.shift - shift_), -1.0, 1.0);
  shift_ += owed;
  rests_ = owed != 0;
  return static_cast<int>(owed);
}

SPEEDKAF_INLINE double Calendar::effect(const Moment& moment) const {
  if (dates.empty() || std::isnan(moment.time)) return 0;
  const Date date = Date::at(moment.time);
  const auto first_of = [&](bool yearly) {
    for (const DateEffect& one : dates) {
      if (one.rule.is_yearly() == yearly && one.rule.holds_on(date))
        return one.by_hour[DateEffect::hour_at(moment.time)];
    }
    return 0.0;
  };
  return first_of(false) + first_of(true);
}

SPEEDKAF_INLINE void Calendar::save(const Writer& out) const {
  out.number("keeps_local_time", keeps_local_time);
  out.number("started", clock.started_);
  out.number("rests", clock.rests_);
  out.number("shift", clock.shift_);
  Matrix rules(4, dates.size());
  Matrix effects(DateEffect::kHours, dates.size());
  std::vector<Index> days;
  for (Index i = 0; i < rules.cols(); ++i) {
    const DateRule& rule = dates[i].rule;
    rules.col(i) = Eigen::Vector4i(rule.month, rule.day, rule.weekday, rule.week).cast<double>();
    effects.col(i) = dates[i].by_hour;
    days.push_back(dates[i].days);
  }
  out.matrix("rules", rules);
  out.matrix("effects", effects);
  out.sizes("days", days);
}

SPEEDKAF_INLINE Calendar Calendar::load(const Reader& in) {
  Calendar loaded;
  if (!in.has("keeps_local_time")) return loaded;  // a file before format 6
  loaded.keeps_local_time = in.flag("keeps_local_time");
  loaded.clock.started_ = in.flag("started");
  loaded.clock.rests_ = in.flag("rests");
  loaded.clock.shift_ = in.number("shift");
  const std::vector<Index> days = in.sizes("days", kUnlimited);
  const auto count = static_cast<Index>(days.size());
  const Matrix& rules = in.matrix("rules", 4, count);
  const Matrix& effects = in.matrix("effects", DateEffect::kHours, count);
  for (Index i = 0; i < count; ++i) {
    const Eigen::Array4d fields = rules.col(i);
    in.check((fields >= Eigen::Array4d(0, -31, 0, -5) &&
              fields <= Eigen::Array4d(12, 31, DateRule::kWeekUpTo, 5))
                 .all(),
             "rules");
    const Eigen::Array4i rule = fields.cast<int>();
    loaded.dates.push_back({{rule[0], rule[1], rule[2], rule[3]}, days[i], effects.col(i)});
  }
  return loaded;
}

}  // namespace speedkaf::detail
