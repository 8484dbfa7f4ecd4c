#include "timetable.hpp"

#include <algorithm>
#include <cmath>

#include "../lags.hpp"

namespace speedkaf::detail {
namespace {

/// In seconds. It is three million years, so that a count of days fits in 32 bits.
constexpr double kFarthestTime = 1e14;

bool is_valid(const Moment& moment) {
  return std::abs(moment.time) <= kFarthestTime && std::abs(moment.shift) <= kLongestLag;
}

}  // namespace

SPEEDKAF_INLINE void require_moments(const Moments& moments) {
  for (const Moment& one : moments)
    require(std::isnan(one.time) || is_valid(one), "a moment's time or shift is out of range");
}

SPEEDKAF_INLINE Moment Timetable::at(Count sample) const {
  const auto run = std::partition_point(runs_.begin(), runs_.end(),
                                        [&](const Run& one) { return one.end <= sample; });
  return run != runs_.end() && run->first <= sample ? run->at(sample) : Moment();
}

SPEEDKAF_INLINE Moments Timetable::between(Count first, Index count) const {
  Moments moments;
  for (Index t = 0; t < count && !runs_.empty(); ++t) moments.push_back(at(first + t));
  return moments;
}

SPEEDKAF_INLINE void Timetable::set(Count first, const Moments& moments) {
  require_moments(moments);
  cut_at(first);
  for (const Moment& one : moments) {
    const Count sample = first++;
    if (std::isnan(one.time)) continue;
    if (!runs_.empty() && end() == sample && runs_.back().start.shift == one.shift) {
      Run& last = runs_.back();
      if (last.end == last.first + 1) last.step = one.time - last.start.time;
      if (last.at(sample).time == one.time) {
        ++last.end;
        continue;
      }
    }
    runs_.push_back({sample, sample + 1, one, 0});
  }
}

SPEEDKAF_INLINE void Timetable::forget_before(Count sample) {
  runs_.erase(runs_.begin(), std::partition_point(runs_.begin(), runs_.end(), [&](const Run& one) {
                return one.end <= sample;
              }));
}

SPEEDKAF_INLINE void Timetable::save(const Writer& out, Count end) const {
  Timetable past = *this;
  past.cut_at(end);
  if (past.runs_.empty()) return;
  Matrix table(5, past.runs_.size());
  for (Index i = 0; i < table.cols(); ++i) {
    const Run& run = past.runs_[i];
    table.col(i) << static_cast<double>(run.first), static_cast<double>(run.end), run.start.time,
        run.start.shift, run.step;
  }
  out.matrix("timetable", table);
}

SPEEDKAF_INLINE Timetable Timetable::load(const Reader& in) {
  Timetable loaded;
  if (!in.has("timetable")) return loaded;
  for (const auto& numbers : in.matrix("timetable", 5).colwise()) {
    in.check(static_cast<double>(loaded.end()) <= numbers[0] && numbers[0] < numbers[1] &&
                 numbers[1] <= kFarthestTime,
             "timetable");
    const Run run{
        std::llround(numbers[0]), std::llround(numbers[1]), {numbers[2], numbers[3]}, numbers[4]};
    in.check(is_valid(run.start) && is_valid(run.at(run.end - 1)), "timetable");
    loaded.runs_.push_back(run);
  }
  return loaded;
}

SPEEDKAF_INLINE void Timetable::cut_at(Count end) {
  while (!runs_.empty() && runs_.back().first >= end) runs_.pop_back();
  if (this->end() <= end) return;
  Run& last = runs_.back();
  last.end = end;
  if (last.end == last.first + 1) last.step = 0;
}

}  // namespace speedkaf::detail
