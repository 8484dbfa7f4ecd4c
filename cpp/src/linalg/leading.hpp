// The leading eigenpairs of a large symmetric matrix, by block Lanczos.
#pragma once

#include <optional>

#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Makes the columns of `block` (n × b) orthonormal, and orthogonal to the orthonormal `basis`
/// (n × r), by repeated Gram–Schmidt. A column that adds no direction is replaced by a random one.
void orthonormalize(const ConstMatrix& basis, MatrixRef block);

/// KB for a symmetric K, on several threads.
Matrix symmetric_product(const ConstMatrix& k, const ConstMatrix& b);

struct LeadingPairs {
  Eigenpairs pairs;
  /// An upper bound on the least eigenvalue. If it is negative, K is indefinite.
  double lowest = 0;
};

/// The leading `count` pairs by block Lanczos with full reorthogonalisation (Golub and Underwood,
/// 1977). It gives nothing if they have not converged in n/2 vectors, or if an eigenvalue may have
/// more copies.
std::optional<LeadingPairs> block_lanczos(const ConstMatrix& k, Index count);

/// The leading `count` pairs, in O(n² count) when that is far below n. Otherwise, or where Lanczos
/// cannot vouch for its answer, it solves the dense problem.
LeadingPairs leading_eigenpairs(const ConstMatrix& k, Index count);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
