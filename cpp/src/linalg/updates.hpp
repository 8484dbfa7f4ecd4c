// Updates of a symmetric eigendecomposition, each by deflation and one secular equation.
#pragma once

#include <cstdint>

#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A change to V diag(λ) Vᵀ, written in the basis of its eigenvectors.
enum class SpectralChange : std::uint8_t {
  kRankOne,  ///< diag(λ) + parameter · zzᵀ
  kBorder,   ///< [diag(λ) z; zᵀ parameter], which adds a row to the vectors
  kRemoval,  ///< diag(λ) on the directions orthogonal to z
};

/// Applies `change`, and keeps the leading `keep` pairs. `z` has an entry for each of the r pairs.
/// Rotating the (n × r) vectors takes most of the time, which is O(nr²).
void update_eigenpairs(Eigenpairs& pairs, Vector z, SpectralChange change, double parameter,
                       Index keep);

/// K ← K + ρ vvᵀ, for ρ of either sign and v in the span of the eigenvectors.
void rank_one_update(Eigenpairs& pairs, double rho, const ConstVector& v);

/// K ← [K k; kᵀ corner]. In the old eigenbasis this is an arrowhead matrix: one solve.
void expand_by_arrowhead(Eigenpairs& pairs, const ConstVector& k, double corner,
                         Index keep = kUnlimited);

/// The same by the paper's Algorithm 4, which needs corner > 0. It computes
///
///     diag(K, corner/4) + ρκ₁κ₁ᵀ − ρκ₂κ₂ᵀ
///
/// with ρ = 4/corner, κ₁ = (k, corner/2) and κ₂ = (k, corner/4).
void expand_by_two_updates(Eigenpairs& pairs, const ConstVector& k, double corner,
                           Index keep = kUnlimited);

/// Deletes row and column `i` of K. The unit vector eᵢ must be in the span of the eigenvectors.
void remove_row_and_column(Eigenpairs& pairs, Index i, Index keep = kUnlimited);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
