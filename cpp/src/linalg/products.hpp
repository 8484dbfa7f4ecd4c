// Products of matrices, on the loops of simd/. Eigen's own would be compiled for the oldest
// processor that the build supports, and so be much slower.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// AB
Matrix product(const ConstMatrix& a, const ConstMatrix& b);

/// AᵀB
Matrix inner_products(const ConstMatrix& a, const ConstMatrix& b);

/// ABᵀ
Matrix outer_products(const ConstMatrix& a, const ConstMatrix& b);

/// out ← AB, without allocating.
void multiply(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out);

/// out ← out + ABᵀ, without allocating.
void add_outer_products(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out);

/// sums ← sums + ZZᵀ, without allocating. Only the upper triangle of the result is valid.
void add_squares(MatrixRef sums, const ConstMatrix& z);

/// ZZᵀ
Matrix gram_of(const ConstMatrix& z);

/// out ← AᵀB for a large A and a narrow B, where a general product would spend most of its time
/// repacking A.
void narrow_product(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
