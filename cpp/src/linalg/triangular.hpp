// Solves with an upper triangular matrix R. Entries below its diagonal must be zero.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// x ← R⁻¹x, by back substitution.
void solve_upper(const ConstMatrix& r, VectorRef x);

/// x ← R⁻ᵀx, by forward substitution. Unlike a product with the inverse, it is backward stable.
void solve_upper_transposed(const ConstMatrix& r, VectorRef x);

/// R⁻¹, by halves: [A B; 0 C]⁻¹ = [A⁻¹ −A⁻¹BC⁻¹; 0 C⁻¹].
Matrix invert_upper(const ConstMatrix& r);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
