#include "pattern_search.hpp"

#include <algorithm>

namespace speedkaf::detail {

namespace {

/// Scores that are closer than this count as equal, so that round-off does not pick the winner.
constexpr double kTiedScores = 1e-4;

}  // namespace

SPEEDKAF_INLINE PatternSearch::PatternSearch(Ladders ladders, Score score, double least_gain)
    : ladders_(std::move(ladders)), score_(std::move(score)), least_gain_(least_gain) {}

SPEEDKAF_INLINE Point PatternSearch::best(const std::vector<Point>& points) {
  Point winner = points[0];
  for (const Point& point : points) {
    const double bar = score(winner, kInfinity) - kTiedScores;
    if (score(point, bar) < bar) winner = point;
  }
  return winner;
}

SPEEDKAF_INLINE Point PatternSearch::descend(Point point, const Directions& directions,
                                             int sweeps) {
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

SPEEDKAF_INLINE double PatternSearch::score(const Point& point, double bar) {
  const auto known = scores_.find(point);
  return known != scores_.end() ? known->second : scores_[point] = score_(point, bar);
}

SPEEDKAF_INLINE bool PatternSearch::improves(const Point& candidate, const Point& point) {
  const double bar = score(point) - least_gain_;
  return score(candidate, bar) < bar;
}

SPEEDKAF_INLINE Point PatternSearch::moved(Point point, const Direction& direction,
                                           int sign) const {
  for (const auto& [axis, step] : direction) {
    const Ladder& ladder = ladders_[axis];
    const Index rung = std::find(ladder.begin(), ladder.end(), point[axis]) - ladder.begin();
    point[axis] = ladder[std::clamp<Index>(rung + (static_cast<Index>(sign) * step), 0,
                                           static_cast<Index>(ladder.size()) - 1)];
  }
  return point;
}

}  // namespace speedkaf::detail
