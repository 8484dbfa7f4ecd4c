// The moment of each sample of a stream.
#pragma once

#include <vector>

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Maps the number of a sample, counted from 0, to its Moment. It keeps runs of evenly spaced
/// moments, so hourly samples take two entries a year. A moment that it was not given is unknown.
class Timetable {
 public:
  /// The number of the first sample beyond those that it was given.
  [[nodiscard]] Count end() const { return runs_.empty() ? 0 : runs_.back().end; }

  /// It does not allocate.
  [[nodiscard]] Moment at(Count sample) const;

  /// Those of so many samples from `first` on. It is empty if none has ever been given.
  [[nodiscard]] Moments between(Count first, Index count) const;

  /// Replaces all from the sample `first` on. Throws unless the moments are valid.
  void set(Count first, const Moments& moments);

  void forget_before(Count sample);

  /// Writes those before the sample `end`. A forecast's moments thus leave no trace in a file.
  void save(const Writer& out, Count end) const;
  static Timetable load(const Reader& in);

 private:
  struct Run {
    Count first, end;
    Moment start;
    double step;  // in seconds; 0 in a run of one

    [[nodiscard]] Moment at(Count sample) const {
      return {start.time + (step * static_cast<double>(sample - first)), start.shift};
    }
  };

  void cut_at(Count end);

  std::vector<Run> runs_;
};

/// Entry t, or an unknown moment if there are none.
inline Moment moment_at(const Moments& moments, Index t) {
  return moments.empty() ? Moment() : moments[t];
}

/// Throws unless each is unknown, or lies within some million years and a shift of kLongestLag.
void require_moments(const Moments& moments);

}  // namespace speedkaf::detail
