#include "lbfgs.hpp"

#include <cmath>
#include <utility>
#include <vector>

#include "vectors.hpp"

namespace speedkaf::detail {

namespace {

/// The steps that it remembers. More cost little beside a pass over a training set.
constexpr std::size_t kLbfgsMemory = 20;

/// A step must gain this share of what its slope promises: the usual constant of Armijo's rule.
constexpr double kArmijoShare = 1e-4;

/// A step that fails is cut to this share, up to so many times: six decades in all.
constexpr double kBacktrackShare = 0.25;
constexpr int kMostBacktracks = 10;

/// No parameter moves further than this in one step, nor than half of it while the curvature is
/// unknown. That keeps a flat stretch from throwing the search far away.
constexpr double kLongestLbfgsMove = 1;

}  // namespace

SPEEDKAF_INLINE Lbfgs::Lbfgs(Function& function, Vector start)
    : function_(&function), point_(std::move(start)) {
  refresh();
}

SPEEDKAF_INLINE void Lbfgs::refresh() {
  value_ = function_->value(point_);
  gradient_ = function_->gradient();
}

SPEEDKAF_INLINE bool Lbfgs::step() {
  Vector move = direction();
  const double longest = move.cwiseAbs().maxCoeff();
  if (!(simd::dot(move, gradient_) < 0 && std::isfinite(longest))) return false;
  if (pairs_.empty()) move *= kLongestLbfgsMove / 2 / longest;
  if (!pairs_.empty() && longest > kLongestLbfgsMove) move *= kLongestLbfgsMove / longest;
  for (int i = 0; i < kMostBacktracks; ++i, move *= kBacktrackShare) {
    const double value = function_->value(point_ + move);
    if (!(value < value_ + (kArmijoShare * simd::dot(move, gradient_)))) continue;
    Vector gradient = function_->gradient();
    Vector change = gradient - gradient_;
    point_ += move;
    value_ = value;
    gradient_ = std::move(gradient);
    // A pair without positive curvature would make H indefinite.
    const double curvature = simd::dot(move, change);
    if (curvature > 0) pairs_.push_front({std::move(move), std::move(change), curvature});
    if (pairs_.size() > kLbfgsMemory) pairs_.pop_back();
    return true;
  }
  return false;
}

SPEEDKAF_INLINE Vector Lbfgs::direction() const {
  Vector way = -gradient_;
  if (pairs_.empty()) return way;
  std::vector<double> shares;
  for (const Pair& pair : pairs_) {
    shares.push_back(simd::dot(pair.step, way) / pair.curvature);
    simd::add_scaled(-shares.back(), pair.change, way);
  }
  way *= pairs_[0].curvature / simd::squared_norm(pairs_[0].change);
  for (std::size_t i = pairs_.size(); i-- > 0;) {
    const Pair& pair = pairs_[i];
    simd::add_scaled(shares[i] - (simd::dot(pair.change, way) / pair.curvature), pair.step, way);
  }
  return way;
}

}  // namespace speedkaf::detail
