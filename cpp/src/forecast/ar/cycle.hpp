// The recent values of a quantity that is kept for each phase of a season.
#pragma once

#include <algorithm>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// A ring of the values s[t], of which each follows from s[t − period]. It reaches `depth` samples
/// further back than one period, so that a forecast from an earlier origin can be made again. With
/// a period of 1, it is just the recent past of s.
struct Cycle {
  Index period;
  Vector ring;
  Index newest = 0;  ///< the place of the latest value in the ring

  Cycle(Index length, Index depth) : period(length), ring(Vector::Zero(length + depth + 1)) {}

  /// s[latest − age], for an age below the size of the ring.
  [[nodiscard]] double back(Index age) const { return ring[place_back(newest, age, ring.size())]; }

  /// The latest value, as of `age` samples ago, of the phase that is `step` ≥ 1 after that.
  [[nodiscard]] double ahead(Index age, Index step) const {
    return back(age + period - (step <= period ? step : 1 + ((step - 1) % period)));
  }

  [[nodiscard]] double& latest() { return ring[newest]; }

  /// Moves on by one sample, which starts with the value that its phase had.
  void advance() {
    newest = newest + 1 == ring.size() ? 0 : newest + 1;
    latest() = back(period);
  }

  /// The ring with its oldest value first, and the inverse of that.
  [[nodiscard]] Vector in_order() const {
    Vector values(ring.size());
    for (Index age = 0; age < ring.size(); ++age) values[ring.size() - 1 - age] = back(age);
    return values;
  }
  void assign(const ConstVector& values) {
    ring = values;
    newest = ring.size() - 1;
  }

  /// Counting back from the newest place of a ring saves the division of t by its size, which would
  /// take a tenth of a step.
  static Index place_back(Index newest, Index age, Index size) {
    return newest - age + (newest < age ? size : 0);
  }
};

}  // namespace speedkaf::detail
