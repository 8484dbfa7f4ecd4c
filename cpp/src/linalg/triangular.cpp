#include "triangular.hpp"

#include <algorithm>

#include "products.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Within a block of this many unknowns the substitution is scalar. Between blocks it is a product.
constexpr Index kSubstitutionBlock = 8;
/// Up to this size, a matrix is inverted column by column, as products would be too small to pay.
constexpr Index kLargestDirectInverse = 4 * kSubstitutionBlock;

}  // namespace

SPEEDKAF_INLINE void solve_upper(const ConstMatrix& r, VectorRef x) {
  for (Index end = x.size(); end > 0; end -= kSubstitutionBlock) {
    const Index first = std::max<Index>(0, end - kSubstitutionBlock);
    for (Index j = end - 1; j >= first; --j) {
      x[j] /= r(j, j);
      for (Index i = first; i < j; ++i) x[i] -= r(i, j) * x[j];
    }
    simd::add_product(-1, r.block(0, first, first, end - first), x.segment(first, end - first),
                      x.head(first));
  }
}

SPEEDKAF_INLINE void solve_upper_transposed(const ConstMatrix& r, VectorRef x) {
  for (Index first = 0; first < x.size(); first += kSubstitutionBlock) {
    const Index count = std::min(kSubstitutionBlock, x.size() - first);
    simd::add_inner_products(-1, r.block(0, first, first, count), x.head(first),
                             x.segment(first, count));
    for (Index j = first; j < first + count; ++j) {
      double rest = x[j];
      for (Index i = first; i < j; ++i) rest -= r(i, j) * x[i];
      x[j] = rest / r(j, j);
    }
  }
}

// NOLINTNEXTLINE(misc-no-recursion): the depth is log₂ n
SPEEDKAF_INLINE Matrix invert_upper(const ConstMatrix& r) {
  const Index n = r.rows();
  Matrix inverse = Matrix::Identity(n, n);
  if (n <= kLargestDirectInverse) {
    for (Index j = 0; j < n; ++j) solve_upper(r, inverse.col(j).head(j + 1));
    return inverse;
  }
  const Index top = n / 2;
  const Index rest = n - top;
  inverse.topLeftCorner(top, top) = invert_upper(r.topLeftCorner(top, top));
  inverse.bottomRightCorner(rest, rest) = invert_upper(r.bottomRightCorner(rest, rest));
  inverse.topRightCorner(top, rest) =
      -product(product(inverse.topLeftCorner(top, top), r.topRightCorner(top, rest)),
               inverse.bottomRightCorner(rest, rest));
  return inverse;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
