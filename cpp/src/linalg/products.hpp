// Products of matrices. Eigen's own, as a portable build has them, reach a fraction of the peak.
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

/// sums ← sums + ZZᵀ, without allocating. Only the upper triangle comes out right.
void add_squares(MatrixRef sums, const ConstMatrix& z);

/// ZZᵀ
Matrix gram_of(const ConstMatrix& z);

/// out ← AᵀB for a large A and a narrow B, where a general product would spend most of its time
/// repacking A.
void narrow_product(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
