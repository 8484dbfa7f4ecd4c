// The secular equation, whose roots are the eigenvalues of a modified diagonal matrix.
#pragma once

#include <array>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Finds all roots of
///
///     f(μ) = a + bμ + Σ zᵢ²/(dᵢ − μ)
///
/// in O(n²). The n poles d are strictly ascending, no zᵢ is zero, and b is 0 or 1. The roots are
/// the eigenvalues of diag(d) + zzᵀ/a if b = 0, and of [diag(d) z; zᵀ −a] if b = 1 (Golub, 1973).
/// If a = b = 0, they are those of diag(d) on the directions orthogonal to z.
///
/// f rises between poles, so each gap holds one root. Another lies above the poles if a > 0 or
/// b = 1, and one below them if a < 0 or b = 1.
class SecularEquation {
 public:
  using Array = Eigen::ArrayXd;

  SecularEquation(Array poles, Array z, double a, double b);

  /// Ascending.
  [[nodiscard]] Vector roots() const { return origins_ + offsets_; }

  /// Column j is the unit eigenvector of root j: ẑᵢ/(dᵢ − μⱼ), followed by −1 if b = 1.
  [[nodiscard]] Matrix eigenvectors() const;

 private:
  /// f at one point, the slopes of its terms from the poles to the left and to the right, and a
  /// bound on the round-off in f.
  struct Sample {
    double value, left_slope, right_slope, round_off;
  };

  [[nodiscard]] Index size() const { return poles_.size(); }

  /// Σ zᵢ²/(dᵢ − μ) and its slope, over the poles from `first` to before `end`.
  [[nodiscard]] std::array<double, 2> sums(Index first, Index end, double origin,
                                           double offset) const;

  /// f at μ = origin + offset, which lies between pole `gap` and the next.
  [[nodiscard]] Sample sample(Index gap, double origin, double offset) const;

  /// The root t between 0 and g of c − s/t + far_weight/(g − t).
  static double two_pole_root(double c, double s, double far_weight, double g);

  /// The root of c + slope·t − s/t that has the sign of `side`.
  static double one_pole_root(double c, double s, double slope, double side);

  /// Finds root j as an offset from its nearer pole, so that dᵢ − μ keeps full relative accuracy.
  /// Each step solves a rational model of f (Bunch, Nielsen and Sorensen, 1978), or bisects if that
  /// leaves the bracket.
  void solve(Index j);

  /// Gu and Eisenstat's ẑ, for which the computed roots are exact: vectors built on it are
  /// orthogonal however close the roots lie. ẑᵢ² ∝ ∏ⱼ(dᵢ − μⱼ) / ∏ⱼ≠ᵢ(dᵢ − dⱼ).
  [[nodiscard]] Array consistent_z() const;

  Array poles_, z_;
  double a_, b_;
  Index first_gap_;          // root j lies between poles j + first_gap_ and the next
  Array origins_, offsets_;  // μⱼ = originⱼ + offsetⱼ
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
