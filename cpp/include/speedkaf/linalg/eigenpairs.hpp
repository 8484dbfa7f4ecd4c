// Some or all of the eigenvalues and eigenvectors of a symmetric matrix.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The matrix V diag(λ) Vᵀ. Updates take the pairs in any order and leave them descending.
struct Eigenpairs {
  Vector values;
  Matrix vectors;

  [[nodiscard]] Index size() const { return values.size(); }

  void truncate(Index count);
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
