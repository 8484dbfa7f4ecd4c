#include "secular.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The round-off in f is taken as this share of the sum of its terms' magnitudes.
constexpr double kSecularRoundOff = 4 * kEpsilon;
/// The first bracket is widened by this factor, since the root may lie at its very end.
constexpr double kSecularBracketSlack = 1 + (8 * kEpsilon);

/// Rational steps converge in a handful. If they have not after the first limit, only bisection is
/// used, and the second limit leaves that more steps than a double has bits.
constexpr int kSecularRationalSteps = 40;
constexpr int kSecularMostSteps = 200;
/// While the bracket still ends at the pole, bisection divides the offset by this. A root can be
/// many orders of magnitude nearer to its pole than the gap is wide.
constexpr double kSecularShrinkFactor = 16;
/// A step that cuts |f| by less than this factor switches the rational model, as LAPACK's dlaed4
/// does.
constexpr double kSecularGoodProgress = 10;

}  // namespace

SPEEDKAF_INLINE SecularEquation::SecularEquation(Array poles, Array z, double a, double b)
    : poles_(std::move(poles)),
      z_(std::move(z)),
      a_(a),
      b_(b),
      first_gap_(b > 0 || a < 0 ? -1 : 0) {
  const Index roots = size() - 1 - first_gap_ + (b > 0 || a > 0 ? 1 : 0);
  origins_.resize(roots);
  offsets_.resize(roots);
  for (Index j = 0; j < roots; ++j) solve(j);
}

SPEEDKAF_INLINE Matrix SecularEquation::eigenvectors() const {
  const Array z = consistent_z();
  Matrix vectors(size() + (b_ > 0 ? 1 : 0), offsets_.size());
  for (Index j = 0; j < vectors.cols(); ++j) {
    auto vector = vectors.col(j);
    simd::loops().secular_vector(z.data(), poles_.data(), origins_[j], offsets_[j], size(),
                                 vector.data());
    if (b_ > 0) vectors(size(), j) = -1;
    simd::scale(1 / std::sqrt(simd::squared_norm(vector)), vector, vector);
  }
  return vectors;
}

SPEEDKAF_INLINE std::array<double, 2> SecularEquation::sums(Index first, Index end, double origin,
                                                            double offset) const {
  std::array<double, 2> totals{};
  simd::loops().secular_sums(z_.data() + first, poles_.data() + first, origin, offset, end - first,
                             totals.data());
  return totals;
}

SPEEDKAF_INLINE SecularEquation::Sample SecularEquation::sample(Index gap, double origin,
                                                                double offset) const {
  const auto [left_sum, left_slope] = sums(0, gap + 1, origin, offset);
  const auto [right_sum, right_slope] = sums(gap + 1, size(), origin, offset);
  const double constant = a_ + (b_ * origin);
  const double linear = b_ * offset;
  return {constant + linear + left_sum + right_sum, left_slope, right_slope,
          kSecularRoundOff * (std::abs(constant) + std::abs(linear) + right_sum - left_sum)};
}

SPEEDKAF_INLINE double SecularEquation::two_pole_root(double c, double s, double far_weight,
                                                      double g) {
  const double sum = (c * g) + s + far_weight;
  const double root = std::sqrt(std::abs((sum * sum) - (4 * c * s * g)));
  return sum > 0 ? 2 * s * g / (sum + root) : (sum - root) / (2 * c);
}

SPEEDKAF_INLINE double SecularEquation::one_pole_root(double c, double s, double slope,
                                                      double side) {
  const double along = side * c;
  const double root = std::sqrt((c * c) + (4 * slope * s));
  return side * (along > 0 ? 2 * s / (along + root) : (root - along) / (2 * slope));
}

SPEEDKAF_INLINE void SecularEquation::solve(Index j) {
  const Index gap = j + first_gap_;
  const bool outer = gap < 0 || gap == size() - 1;
  Index pole = std::max<Index>(gap, 0);

  // An outer root is no farther out than it would be with all the weight on its pole.
  double offset =
      outer ? one_pole_root(a_ + (b_ * poles_[pole]), z_.square().sum(), b_, gap < 0 ? -1 : 1)
            : (poles_[gap + 1] - poles_[gap]) / 2;
  Sample f = sample(gap, poles_[pole], offset);
  if (!outer && f.value < 0) {
    ++pole;
    offset = -offset;
  }
  const double side = offset > 0 ? 1 : -1;
  const double other_pole = 2 * offset;
  double inner = 0;  // the root is between these two
  double beyond = offset * kSecularBracketSlack;
  bool own_weight = true;
  for (int step = 0; step < kSecularMostSteps && std::abs(f.value) > f.round_off; ++step) {
    // The rational model matches f and f′. The near pole has its own weight or, if that has just
    // converged slowly, the weight that gives the slope of all the poles on its side.
    const double near_slope = side > 0 ? f.left_slope : f.right_slope;
    const double s = own_weight ? z_[pole] * z_[pole] : near_slope * offset * offset;
    const double rest = std::max(0.0, near_slope - (s / offset / offset)) + b_ +
                        (side > 0 ? f.right_slope : f.left_slope);
    const double c = f.value + (s / offset);
    const double to_other_pole = other_pole - offset;
    double next = outer ? one_pole_root(c - (rest * offset), s, rest, side)
                        : two_pole_root(c - (rest * to_other_pole), s,
                                        rest * to_other_pole * to_other_pole, other_pole);
    if (next == offset) break;
    if (step >= kSecularRationalSteps ||
        !(side * next > side * inner && side * next < side * beyond)) {
      // The geometric mean bisects the exponent too.
      next = inner == 0 ? beyond / kSecularShrinkFactor : side * std::sqrt(inner * beyond);
    }
    const double before = f.value;
    offset = next;
    f = sample(gap, poles_[pole], offset);
    (side * f.value > 0 ? beyond : inner) = offset;
    if (std::abs(beyond - inner) <= 2 * kEpsilon * std::abs(beyond)) break;
    if (f.value * before > 0 && std::abs(f.value) > std::abs(before) / kSecularGoodProgress)
      own_weight = !own_weight;
  }
  origins_[j] = poles_[pole];
  offsets_[j] = offset;
}

SPEEDKAF_INLINE SecularEquation::Array SecularEquation::consistent_z() const {
  Array squares = Array::Ones(size());
  for (Index j = 0; j < offsets_.size(); ++j) {
    const Index gap = j + first_gap_;
    if (gap < 0 || gap == size() - 1) {
      squares *= (poles_ - origins_[j]) - offsets_[j];
      continue;
    }
    // Pairing each root with the pole beyond it keeps every factor in (0, 1).
    const Index left = gap + 1;
    simd::loops().secular_factors(poles_.data(), origins_[j], offsets_[j], poles_[gap + 1], left,
                                  squares.data());
    simd::loops().secular_factors(poles_.data() + left, origins_[j], offsets_[j], poles_[gap],
                                  size() - left, squares.data() + left);
  }
  return squares.abs().sqrt() * z_.sign();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
