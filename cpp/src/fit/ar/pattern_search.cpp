#include "pattern_search.hpp"

#include <algorithm>
#include <cmath>

namespace speedkaf::detail {

SPEEDKAF_INLINE bool Score::beats(const Score& rival, double least_gain) const {
  return value < rival.value - std::max(least_gain, (parts - rival.parts).norm());
}

SPEEDKAF_INLINE PatternSearch::PatternSearch(Ladders ladders, Scorer scorer, double least_gain)
    : ladders_(std::move(ladders)), scorer_(std::move(scorer)), least_gain_(least_gain) {}

SPEEDKAF_INLINE Point PatternSearch::best(const std::vector<Point>& points) {
  Point winner = points[0];
  for (const Point& point : points) {
    if (improves(point, winner, least_gain_)) winner = point;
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
        while (improves(moved(point, direction, sign), point, least_gain_))
          point = moved(point, direction, sign);
        if (point != start) break;
      }
    }
    if (point == before) break;
  }
  return point;
}

SPEEDKAF_INLINE const Score& PatternSearch::score(const Point& point, double bar) {
  Known& known = scores_[point];
  if (std::isinf(known.score.value) && bar > known.bar) known = {scorer_(point, bar), bar};
  return known.score;
}

SPEEDKAF_INLINE bool PatternSearch::improves(const Point& candidate, const Point& point,
                                             double least_gain) {
  const Score& rival = score(point);
  return score(candidate, rival.value - least_gain).beats(rival, least_gain);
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
