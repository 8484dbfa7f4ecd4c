// A search over settings that each have a ladder of values.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

enum Axis : std::uint8_t {
  kOrder,       ///< how many recent values of y
  kInputOrder,  ///< and of each input
  kWidth,       ///< sigma over √columns
  kNoise,
  kLinear,      ///< the prior's standard deviation for a linear coefficient
  kTaper,       ///< the oldest lag's width over the newest's
  kInputWidth,  ///< an input's width over y's
  kLongLags,    ///< whether seasons and dead times are among the lags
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

  PatternSearch(Ladders ladders, Score score, double least_gain);

  /// The first point wins a tie, to within what round-off could change.
  Point best(const std::vector<Point>& points);

  Point descend(Point point, const std::vector<Direction>& directions, int sweeps);

  double score(const Point& point, double bar = kInfinity);

 private:
  bool improves(const Point& candidate, const Point& point);

  [[nodiscard]] Point moved(Point point, const Direction& direction, int sign) const;

  Ladders ladders_;
  Score score_;
  double least_gain_;  // that a move must bring
  std::map<Point, double> scores_;
};

}  // namespace speedkaf::detail
