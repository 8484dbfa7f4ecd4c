// Some or all of the eigenvalues and eigenvectors of a symmetric matrix.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The matrix V diag(λ) Vᵀ, with r `values` and (n × r) `vectors`. Updates accept the pairs in any
/// order, and leave them in descending order.
struct Eigenpairs {
  Vector values;
  Matrix vectors;

  [[nodiscard]] Index size() const { return values.size(); }

  /// Keeps at most the first `count` pairs.
  void truncate(Index count);
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
