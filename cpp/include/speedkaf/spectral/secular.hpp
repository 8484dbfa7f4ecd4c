// The secular equation, whose roots are the eigenvalues of a modified diagonal matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "speedkaf/support/simd.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// f(μ) = a + bμ + Σ zᵢ²/(dᵢ − μ), with poles d strictly ascending and no zᵢ zero.
///
/// f rises between poles, so each gap holds one root. Another lies above the poles if a > 0 or
/// b = 1, and one below them if a < 0 or b = 1.
class SecularEquation {
 public:
  using Array = Eigen::ArrayXd;

  SecularEquation(Array poles, Array z, double a, double b)
      : poles_(std::move(poles)),
        z_(std::move(z)),
        a_(a),
        b_(b),
        first_gap_(b > 0 || a < 0 ? -1 : 0),
        shifted_(size()) {
    const Index roots = size() - 1 - first_gap_ + (b > 0 || a > 0 ? 1 : 0);
    origins_.resize(roots);
    offsets_.resize(roots);
    for (Index j = 0; j < roots; ++j) solve(j);
  }

  /// Ascending.
  [[nodiscard]] Vector roots() const { return origins_ + offsets_; }

  /// Column j is the unit eigenvector of root j: ẑᵢ/(dᵢ − μⱼ), followed by −1 if b = 1.
  [[nodiscard]] Matrix eigenvectors() const {
    const Array z = consistent_z();
    Matrix vectors(size() + (b_ > 0 ? 1 : 0), offsets_.size());
    for (Index j = 0; j < vectors.cols(); ++j) {
      vectors.col(j).head(size()) = z / ((poles_ - origins_[j]) - offsets_[j]);
      if (b_ > 0) vectors(size(), j) = -1;
      vectors.col(j) *= 1 / vectors.col(j).norm();
    }
    return vectors;
  }

 private:
  /// f at an offset, with the slopes of its sums to the left and right of the gap.
  struct Sample {
    double value, left_slope, right_slope, round_off;
  };

  [[nodiscard]] Index size() const { return poles_.size(); }

  /// Σ zᵢ²/(dᵢ − μ) and its slope, over the poles from `first` to before `end`.
  [[nodiscard]] SPEEDKAF_HOT std::pair<double, double> sums(Index first, Index end,
                                                            double offset) const {
    using P = Pack<double>;
    P values = P::all(0);
    P slopes = P::all(0);
    for (; first + P::kLanes <= end; first += P::kLanes) {
      const P z = P::load(z_.data() + first);
      const P ratio = z / (P::load(shifted_.data() + first) - P::all(offset));
      values = fma(z, ratio, values);
      slopes = fma(ratio, ratio, slopes);
    }
    std::array<double, 2> totals{};
    store_sums(values, slopes, totals.data());
    for (; first < end; ++first) {
      const double ratio = z_[first] / (shifted_[first] - offset);
      totals[0] += z_[first] * ratio;
      totals[1] += ratio * ratio;
    }
    return {totals[0], totals[1]};
  }

  [[nodiscard]] Sample sample(Index gap, double origin, double offset) const {
    const auto [left_sum, left_slope] = sums(0, gap + 1, offset);
    const auto [right_sum, right_slope] = sums(gap + 1, size(), offset);
    const double constant = a_ + (b_ * origin);
    const double linear = b_ * offset;
    return {constant + linear + left_sum + right_sum, left_slope, right_slope,
            4 * kEpsilon * (std::abs(constant) + std::abs(linear) + right_sum - left_sum)};
  }

  /// The root between 0 and g of c − s/t + S/(g − t).
  static double two_pole_root(double c, double s, double far_weight, double g) {
    const double sum = (c * g) + s + far_weight;
    const double root = std::sqrt(std::abs((sum * sum) - (4 * c * s * g)));
    return sum > 0 ? 2 * s * g / (sum + root) : (sum - root) / (2 * c);
  }

  /// The root of c + slope·t − s/t that has the sign of `side`.
  static double one_pole_root(double c, double s, double slope, double side) {
    const double along = side * c;
    const double root = std::sqrt((c * c) + (4 * slope * s));
    return side * (along > 0 ? 2 * s / (along + root) : (root - along) / (2 * slope));
  }

  /// Finds root j as an offset from its nearer pole, so that dᵢ − μ keeps full relative accuracy.
  void solve(Index j) {
    const Index gap = j + first_gap_;
    const bool outer = gap < 0 || gap == size() - 1;
    Index pole = std::max<Index>(gap, 0);
    shifted_ = poles_ - poles_[pole];
    // An outer root is no farther out than it would be with all the weight on its pole.
    double offset =
        outer ? one_pole_root(a_ + (b_ * poles_[pole]), z_.square().sum(), b_, gap < 0 ? -1 : 1)
              : shifted_[gap + 1] / 2;
    Sample f = sample(gap, poles_[pole], offset);
    if (!outer && f.value < 0) {
      shifted_ = poles_ - poles_[++pole];
      offset = -offset;
    }
    const double side = offset > 0 ? 1 : -1;
    const double other_pole = 2 * offset;
    double near = 0;  // the root is between these two
    double far = offset * (1 + (8 * kEpsilon));
    bool own_weight = true;
    constexpr int kRationalSteps = 40;
    for (int step = 0; step < 200 && std::abs(f.value) > f.round_off; ++step) {
      // The rational model matches f and f′. The near pole has its own weight or, if that has just
      // converged slowly, the weight that gives the slope of all the poles on its side.
      const double near_slope = side > 0 ? f.left_slope : f.right_slope;
      const double s = own_weight ? z_[pole] * z_[pole] : near_slope * offset * offset;
      const double rest = std::max(0.0, near_slope - (s / offset / offset)) + b_ +
                          (side > 0 ? f.right_slope : f.left_slope);
      const double c = f.value + (s / offset);
      const double reach = other_pole - offset;
      double next = outer ? one_pole_root(c - (rest * offset), s, rest, side)
                          : two_pole_root(c - (rest * reach), s, rest * reach * reach, other_pole);
      if (next == offset) break;
      if (step >= kRationalSteps || !(side * next > side * near && side * next < side * far)) {
        next = near == 0 ? far / 16 : side * std::sqrt(near * far);  // bisects the exponent too
      }
      const double before = f.value;
      offset = next;
      f = sample(gap, poles_[pole], offset);
      (side * f.value > 0 ? far : near) = offset;
      if (std::abs(far - near) <= 2 * kEpsilon * std::abs(far)) break;
      if (f.value * before > 0 && std::abs(f.value) > std::abs(before) / 10)
        own_weight = !own_weight;
    }
    origins_[j] = poles_[pole];
    offsets_[j] = offset;
  }

  /// Gu and Eisenstat's ẑ, for which the computed roots are exact: vectors built on it are
  /// orthogonal however close the roots lie. ẑᵢ² ∝ ∏ⱼ(dᵢ − μⱼ) / ∏ⱼ≠ᵢ(dᵢ − dⱼ).
  [[nodiscard]] Array consistent_z() const {
    Array squares = Array::Ones(size());
    for (Index j = 0; j < offsets_.size(); ++j) {
      const Index gap = j + first_gap_;
      const auto distances = (poles_ - origins_[j]) - offsets_[j];
      if (gap < 0 || gap == size() - 1) {
        squares *= distances;
        continue;
      }
      // Pairing each root with the pole beyond it keeps every factor in (0, 1).
      const Index left = gap + 1;
      const Index right = size() - left;
      squares.head(left) *= distances.head(left) / (poles_.head(left) - poles_[gap + 1]);
      squares.tail(right) *= distances.tail(right) / (poles_.tail(right) - poles_[gap]);
    }
    return squares.abs().sqrt() * z_.sign();
  }

  Array poles_, z_;
  double a_, b_;
  Index first_gap_;          // root j lies between poles j + first_gap_ and the next
  Array origins_, offsets_;  // μⱼ = originⱼ + offsetⱼ
  Array shifted_;            // work space
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
