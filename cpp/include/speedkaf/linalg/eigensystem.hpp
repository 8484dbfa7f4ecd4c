// The eigenpairs of a Gram matrix that gains and loses rows, kept accurate for ever.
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

/// Makes the largest entry of each column positive. The first of several near ties decides, so that
/// round-off does not on symmetric data.
void fix_signs(MatrixRef vectors);

struct TrackingSettings {
  Index watched = 1;         ///< the leading pairs that must stay accurate
  Index rank = kUnlimited;   ///< the pairs that are tracked
  bool two_updates = false;  ///< expand by the paper's route, not the arrowhead
};

class Eigensystem {
 public:
  Eigensystem() = default;
  explicit Eigensystem(Eigenpairs pairs) : pairs_(std::move(pairs)) {}

  [[nodiscard]] const Eigenpairs& pairs() const { return pairs_; }

  /// Whether the pairs come from updates of a truncated system, and so are approximate.
  [[nodiscard]] bool approximate() const { return approximate_; }

  /// `gram` has just gained its last row and column.
  void add(const ConstMatrix& gram, const TrackingSettings& settings);

  /// `gram` has just lost row and column `i`.
  void remove(Index i, const ConstMatrix& gram, const TrackingSettings& settings);

  void save(const Writer& out) const;

  static Eigensystem load(const Reader& in, Index rows);

 private:
  static constexpr Count kLongestInterval = 16;
  static constexpr double kExactTolerance = 4e-13;
  static constexpr double kTruncatedTolerance = 5e-3;

  /// Gives a truncated system the part of `v` outside its span, with its Rayleigh quotient
  /// in `gram` (0 if that is empty) for an eigenvalue. That lets a new cluster of centres rise.
  void include_direction(const Vector& v, const ConstMatrix& gram);

  /// For a whole system: about the largest row norm of VᵀV − I and of (VΛVᵀ − K)/λ₁, in O(n²).
  [[nodiscard]] double exact_drift(const ConstMatrix& gram) const;

  /// For a truncated system: about the norm of the residuals Kvⱼ/λⱼ − vⱼ of the watched pairs.
  [[nodiscard]] double truncated_drift(const ConstMatrix& gram, Index watched) const;

  /// One step of subspace iteration, then Rayleigh–Ritz, in O(n²r).
  void refine(const ConstMatrix& gram);

  /// Measures the drift now and then, more often after a repair, and repairs it.
  void watch(const ConstMatrix& gram, const TrackingSettings& settings);

  Eigenpairs pairs_;
  bool approximate_ = false;
  Count updates_ = 0;
  Count interval_ = 1;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
