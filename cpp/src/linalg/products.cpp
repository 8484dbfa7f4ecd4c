#include "products.hpp"

#include <algorithm>

#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

simd::Strided as_stored(const ConstMatrix& a) {
  return {a.data(), a.rows(), a.cols(), 1, a.outerStride()};
}

simd::Strided as_transposed(const ConstMatrix& a) {
  return {a.data(), a.cols(), a.rows(), a.outerStride(), 1};
}

Matrix multiplied(const simd::Strided& a, const simd::Strided& b) {
  eigen_assert(a.cols == b.rows);
  Matrix result(a.rows, b.cols);
  simd::loops().multiply(a, b, simd::out(result), simd::Into::kWhole);
  return result;
}

}  // namespace

SPEEDKAF_INLINE Matrix product(const ConstMatrix& a, const ConstMatrix& b) {
  if (b.cols() != 1) return multiplied(as_stored(a), as_stored(b));
  Matrix result = Matrix::Zero(a.rows(), 1);
  simd::add_product(1, a, b, result);
  return result;
}

SPEEDKAF_INLINE Matrix inner_products(const ConstMatrix& a, const ConstMatrix& b) {
  if (b.cols() != 1 && a.cols() != 1) return multiplied(as_transposed(a), as_stored(b));
  // A single row lies in memory as its transpose does.
  Matrix result = Matrix::Zero(a.cols(), b.cols());
  b.cols() == 1 ? simd::add_inner_products(1, a, b, result)
                : simd::add_inner_products(1, b, a, result);
  return result;
}

SPEEDKAF_INLINE Matrix outer_products(const ConstMatrix& a, const ConstMatrix& b) {
  return multiplied(as_stored(a), as_transposed(b));
}

SPEEDKAF_INLINE void multiply(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out) {
  simd::loops().multiply(as_stored(a), as_stored(b), simd::out(out), simd::Into::kWhole);
}

SPEEDKAF_INLINE void add_outer_products(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out) {
  simd::loops().multiply(as_stored(a), as_transposed(b), simd::out(out), simd::Into::kSum);
}

SPEEDKAF_INLINE void add_squares(MatrixRef sums, const ConstMatrix& z) {
  simd::loops().multiply(as_stored(z), as_transposed(z), simd::out(sums), simd::Into::kUpperSum);
}

SPEEDKAF_INLINE Matrix gram_of(const ConstMatrix& z) {
  Matrix sums = Matrix::Zero(z.rows(), z.rows());
  add_squares(sums, z);
  return sums.selfadjointView<Eigen::Upper>();
}

SPEEDKAF_INLINE void narrow_product(const ConstMatrix& a, const ConstMatrix& b, MatrixRef out) {
  constexpr Index kCached = 32;         // columns of B that stay in the L2 cache
  constexpr Index kWidestRegister = 8;  // in doubles; `dots` reads whole registers
  const Index rest = a.rows() % kWidestRegister;
  for (Index j = 0; j < b.cols(); j += kCached) {
    const Index count = std::min(kCached, b.cols() - j);
    simd::loops().dots(simd::in(a.topRows(a.rows() - rest)), simd::in(b.middleCols(j, count)),
                       false, false, simd::out(out.middleCols(j, count)));
  }
  if (rest != 0) out += inner_products(a.bottomRows(rest), b.bottomRows(rest));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
