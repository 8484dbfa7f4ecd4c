// A search over settings that each have a ladder of values.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The settings of an ArPredictor that are searched. Saved files hold a Point in this order.
enum Axis : std::uint8_t {
  kOrder,       ///< how many recent values of y a row has
  kInputOrder,  ///< how many recent values of each input it has
  kWidth,       ///< the kernel's sigma, over the square root of the number of values in a row
  kNoise,       ///< the variance of the noise
  kLinear,      ///< the prior's standard deviation for a linear coefficient
  kTaper,       ///< the oldest lag's width over the newest's
  kInputWidth,  ///< an input's width over y's
  kLongLags,    ///< 1 if the lags of seasons and dead times are in a row, and otherwise 0
  kForgetting,  ///< the forgetting factor
  kAxes
};

/// A value for each axis.
using Point = std::array<double, kAxes>;

/// The values that an axis may take, each of which is a "rung".
using Ladder = std::vector<double>;
using Ladders = std::array<Ladder, kAxes>;

/// One move: how many rungs each of some axes climbs.
using Direction = std::vector<std::pair<Axis, int>>;
using Directions = std::vector<Direction>;

struct AxisValue {
  Axis axis;
  double value;
};

/// The point with new values on some axes, as in changed(point, {{kOrder, 2}, {kNoise, 0.1}}).
constexpr Point changed(Point point, std::initializer_list<AxisValue> values) {
  for (const AxisValue& one : values) point[one.axis] = one.value;
  return point;
}

/// Minimises a score on a grid without derivatives, by walking in one direction at a time while the
/// score falls. It resembles the direct search of Hooke and Jeeves (1961), with fixed directions
/// and steps. It finds a local minimum, and scores no point twice.
class PatternSearch {
 public:
  /// score(point, bar), where lower is better. It may stop early and return infinity, once it is
  /// clear that the point will not get below `bar`.
  using Score = std::function<double(const Point&, double)>;

  /// A move is taken only if it lowers the score by more than `least_gain`.
  PatternSearch(Ladders ladders, Score score, double least_gain);

  /// The point with the lowest score. The earlier of two wins if they all but tie.
  Point best(const std::vector<Point>& points);

  /// From a `point` on the ladders, walks along each direction in turn, or else against it. It
  /// sweeps over the directions until none helps, and at most `sweeps` times.
  Point descend(Point point, const Directions& directions, int sweeps);

  /// The first result for a point is kept, even if that is the infinity of an early stop.
  double score(const Point& point, double bar = kInfinity);

 private:
  bool improves(const Point& candidate, const Point& point);

  /// One move along the direction, or against it if `sign` is −1. An axis stops at its last rung.
  [[nodiscard]] Point moved(Point point, const Direction& direction, int sign) const;

  Ladders ladders_;
  Score score_;
  double least_gain_;
  std::map<Point, double> scores_;
};

}  // namespace speedkaf::detail
