// A search over settings that each have a ladder of values.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

enum Axis : std::uint8_t {
  kOrder,       ///< how many recent values of y
  kInputOrder,  ///< and of each input
  kWidth,       ///< sigma over √columns
  kNoise,
  kLinear,        ///< the prior's standard deviation for a linear coefficient
  kTaper,         ///< the oldest lag's width over the newest's
  kInputStretch,  ///< an input's width over y's
  kLongLags,      ///< whether seasons and dead times are among the lags
  kForgetting,
  kAxes
};

using Point = std::array<double, kAxes>;
using Ladders = std::array<std::vector<double>, kAxes>;

/// Walks in one direction at a time while the score falls.
class PatternSearch {
 public:
  using Direction = std::vector<std::pair<Axis, int>>;

  /// `score(point, bar)` may stop early, once it is clear that the point will not get below `bar`.
  using Score = std::function<double(const Point&, double)>;

  PatternSearch(Ladders ladders, Score score, double least_gain)
      : ladders_(std::move(ladders)), score_(std::move(score)), least_gain_(least_gain) {}

  /// The first point wins a tie, to within what round-off could change.
  Point best(const std::vector<Point>& points) {
    Point winner = points[0];
    for (const Point& point : points) {
      const double bar = score(winner, kInfinity) - 1e-4;
      if (score(point, bar) < bar) winner = point;
    }
    return winner;
  }

  Point descend(Point point, const std::vector<Direction>& directions, int sweeps) {
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      const Point before = point;
      for (const Direction& direction : directions) {
        const Point start = point;
        for (const int sign : {1, -1}) {
          while (improves(moved(point, direction, sign), point))
            point = moved(point, direction, sign);
          if (point != start) break;
        }
      }
      if (point == before) break;
    }
    return point;
  }

  double score(const Point& point, double bar = kInfinity) {
    const auto known = scores_.find(point);
    return known != scores_.end() ? known->second : scores_[point] = score_(point, bar);
  }

 private:
  bool improves(const Point& candidate, const Point& point) {
    const double bar = score(point) - least_gain_;
    return score(candidate, bar) < bar;
  }

  [[nodiscard]] Point moved(Point point, const Direction& direction, int sign) const {
    for (const auto& [axis, step] : direction) {
      const std::vector<double>& ladder = ladders_[axis];
      const Index rung = std::find(ladder.begin(), ladder.end(), point[axis]) - ladder.begin();
      point[axis] = ladder[std::clamp<Index>(rung + (static_cast<Index>(sign) * step), 0,
                                             static_cast<Index>(ladder.size()) - 1)];
    }
    return point;
  }

  Ladders ladders_;
  Score score_;
  double least_gain_;  // that a move must bring
  std::map<Point, double> scores_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
