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

/// How well a point does on some rows.
struct Score {
  /// The rows are cut into so many parts: enough to show how the score varies, and each long enough
  /// to hold the errors that one event causes.
  static constexpr Index kParts = 32;

  double value = kInfinity;  ///< about the log of a mean squared error, so lower is better
  /// What the one-step errors of each part add to it, to first order. The parts of any score have
  /// the same sum, so the norm of their differences is the standard error that `beats` uses.
  Eigen::Matrix<double, kParts, 1, Eigen::DontAlign> parts = decltype(parts)::Zero();

  /// That of the `value` itself. It is large if a few parts carry the error.
  [[nodiscard]] double standard_error() const {
    return (parts.array() - parts.mean()).matrix().norm();
  }

  /// Whether it is clearly below a `rival` on the same rows: by `least_gain`, and by the standard
  /// error of the difference. This is the one-standard-error rule of Breiman et al.,
  /// "Classification and Regression Trees" (1984). A gain that comes from one lucky event does not
  /// pass.
  [[nodiscard]] bool beats(const Score& rival, double least_gain) const;
};

/// Minimises a score on a grid without derivatives, by walking in one direction at a time while the
/// score falls. It resembles the direct search of Hooke and Jeeves (1961), with fixed directions
/// and steps. It finds a local minimum.
class PatternSearch {
 public:
  /// scorer(point, bar). It may stop early and return infinity, once it is clear that the point
  /// will not get below `bar`.
  using Scorer = std::function<Score(const Point&, double)>;

  /// A move is taken only if its score `beats` the last by `least_gain`.
  PatternSearch(Ladders ladders, Scorer scorer, double least_gain);

  /// The best of the points, of which the earlier wins unless the later is clearly better.
  Point best(const std::vector<Point>& points);

  /// From a `point` on the ladders, walks along each direction in turn, or else against it. It
  /// sweeps over the directions until none helps, and at most `sweeps` times.
  Point descend(Point point, const Directions& directions, int sweeps);

  /// Whether the score of `candidate` beats that of `point`.
  bool improves(const Point& candidate, const Point& point, double least_gain);

 private:
  /// A score, and the bar that it was asked to get below.
  struct Known {
    Score score;
    double bar = -kInfinity;
  };

  /// It scores a point again only if that stopped early, at a lower bar.
  const Score& score(const Point& point, double bar = kInfinity);

  /// One move along the direction, or against it if `sign` is −1. An axis stops at its last rung.
  [[nodiscard]] Point moved(Point point, const Direction& direction, int sign) const;

  Ladders ladders_;
  Scorer scorer_;
  double least_gain_;
  std::map<Point, Known> scores_;
};

}  // namespace speedkaf::detail
