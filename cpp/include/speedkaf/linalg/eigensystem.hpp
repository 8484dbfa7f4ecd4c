// The eigenpairs of a Gram matrix that gains and loses rows.
#pragma once

#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Eigenvalues below this share of the largest are round-off.
inline constexpr double kNegligibleEigenvalue = 1e-12;

/// How many of the descending `values` are above round-off, up to `most`.
Index numerical_rank(const Vector& values, Index most);

/// Flips each column so that its largest entry is positive. Among entries of nearly equal size the
/// first decides, so that on symmetric data the sign does not depend on round-off.
void fix_signs(MatrixRef vectors);

struct TrackingSettings {
  Index watched = 1;         ///< the leading pairs that must stay accurate
  Index rank = kUnlimited;   ///< the pairs that are tracked
  bool two_updates = false;  ///< add a row by `expand_by_two_updates`
};

/// Tracks all n eigenpairs of a matrix K (a *whole* system), or the leading r (a *truncated* one),
/// at O(nr²) for each change. Updates accumulate round-off, and truncated ones are approximate. So
/// it regularly measures its drift from K with a random probe, and repairs it.
class Eigensystem {
 public:
  Eigensystem() = default;
  explicit Eigensystem(Eigenpairs pairs) : pairs_(std::move(pairs)) {}

  [[nodiscard]] const Eigenpairs& pairs() const { return pairs_; }

  /// Whether the pairs come from updates of a truncated system, and so are approximate.
  [[nodiscard]] bool approximate() const { return approximate_; }

  /// Updates the pairs for `gram`, which has just gained its last row and column.
  void add(const ConstMatrix& gram, const TrackingSettings& settings);

  /// Updates the pairs for `gram`, which has just lost row and column `i`.
  void remove(Index i, const ConstMatrix& gram, const TrackingSettings& settings);

  void save(const Writer& out) const;

  static Eigensystem load(const Reader& in, Index rows);

 private:
  /// An update needs its vector `v` to lie in the span of the eigenvectors. So this adds to a
  /// truncated system the part of `v` that is outside, with its Rayleigh quotient in `gram` as the
  /// eigenvalue, or 0 if `gram` is empty. Otherwise a new cluster of centres would go unseen.
  void include_direction(const Vector& v, const ConstMatrix& gram);

  /// For a whole system: about the largest row norm of VᵀV − I and of (VΛVᵀ − K)/λ₁, in O(n²).
  [[nodiscard]] double exact_drift(const ConstMatrix& gram) const;

  /// For a truncated system: about the norm of the residuals Kvⱼ/λⱼ − vⱼ of the watched pairs.
  [[nodiscard]] double truncated_drift(const ConstMatrix& gram, Index watched) const;

  /// One step of subspace iteration, then Rayleigh–Ritz, in O(n²r).
  void refine(const ConstMatrix& gram);

  /// Counts an update, and if a check is due, measures the drift and repairs it. Checks become
  /// rarer while they pass.
  void watch(const ConstMatrix& gram, const TrackingSettings& settings);

  Eigenpairs pairs_;
  bool approximate_ = false;
  Count updates_ = 0;
  Count interval_ = 1;  // updates between checks
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
