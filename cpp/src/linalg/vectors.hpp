// The hot loops of simd/loops.hpp, called on Eigen's types. Eigen's own expressions are compiled
// for the oldest processor, so whatever takes much of the time goes through these.
#pragma once

#include <algorithm>
#include <type_traits>

#include "../simd/dispatch.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf::simd {
inline namespace SPEEDKAF_ABI {

/// The entries of a vector, which must lie side by side.
template <class V>
auto* entries(V&& vector) {
  static_assert(std::decay_t<V>::InnerStrideAtCompileTime == 1);
  return vector.data();
}

/// Eigen gives an empty block a null pointer but its parent's stride. A loop may not add to that
/// pointer, so such a block gets no stride.
template <class M>
Index stride_of(const M& matrix) {
  return matrix.size() == 0 ? 0 : matrix.outerStride();
}

/// A matrix that a loop reads, or writes.
template <class M>
In in(const M& matrix) {
  static_assert(!M::IsRowMajor);
  return {entries(matrix), matrix.rows(), matrix.cols(), stride_of(matrix)};
}
template <class M>
Out out(M&& matrix) {
  return {entries(matrix), matrix.rows(), matrix.cols(), stride_of(matrix)};
}
template <class T>
Table<const T> padded(const Padded<T>& table) {
  return {table.column(0), table.rows(), table.cols(), table.stride()};
}

/// aᵀb
template <class A, class B>
double dot(const A& a, const B& b) {
  eigen_assert(a.size() == b.size());
  return loops().dot(entries(a), entries(b), a.size());
}

/// ‖a‖²
template <class A>
double squared_norm(const A& a) {
  return dot(a, a);
}

/// min aᵢ
template <class A>
double least(const A& a) {
  return loops().least(entries(a), a.size());
}

/// y ← x
template <class X, class Y>
void copy(const X& x, Y&& y) {
  eigen_assert(x.size() == y.size());
  std::copy_n(entries(x), x.size(), entries(y));
}

/// y ← factor · x. The two may be the same.
template <class X, class Y>
void scale(double factor, const X& x, Y&& y) {
  eigen_assert(x.size() == y.size());
  loops().scale(factor, entries(x), entries(y), x.size());
}

/// y ← y + factor · x
template <class X, class Y>
void add_scaled(double factor, const X& x, Y&& y) {
  eigen_assert(x.size() == y.size());
  loops().add_scaled(factor, entries(x), entries(y), x.size());
}

/// y ← factor · a ∘ b
template <class A, class B, class Y>
void multiply_entries(double factor, const A& a, const B& b, Y&& y) {
  eigen_assert(a.size() == y.size() && b.size() == y.size());
  loops().multiply_entries(factor, entries(a), entries(b), entries(y), y.size());
}

/// y ← y + factor · Ax
template <class A, class X, class Y>
void add_product(double factor, const A& a, const X& x, Y&& y) {
  eigen_assert(a.cols() == x.size() && a.rows() == y.size());
  loops().add_product(factor, in(a), entries(x), entries(y));
}

/// y ← y + factor · Aᵀx
template <class A, class X, class Y>
void add_inner_products(double factor, const A& a, const X& x, Y&& y) {
  eigen_assert(a.rows() == x.size() && a.cols() == y.size());
  loops().add_inner_products(factor, in(a), entries(x), entries(y));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf::simd
