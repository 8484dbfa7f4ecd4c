// Updates of a symmetric eigendecomposition, each by deflation and one secular equation.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "speedkaf/spectral/secular.hpp"
#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The matrix V diag(λ) Vᵀ. Updates take the pairs in any order and leave them descending.
struct Eigenpairs {
  Vector values;
  Matrix vectors;

  [[nodiscard]] Index size() const { return values.size(); }

  void truncate(Index count) {
    if (count >= size()) return;
    values.conservativeResize(count);
    vectors.conservativeResize(Eigen::NoChange, count);
  }
};

namespace detail {

using Indices = std::vector<Index>;

inline Indices ascending_order(const Vector& values) {
  require(values.allFinite(), "an eigenvalue overflowed; scale the kernel or its input down");
  Indices order(static_cast<std::size_t>(values.size()));
  std::iota(order.begin(), order.end(), Index{0});
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return values[a] < values[b]; });
  return order;
}

/// Sets aside the pairs that the update changes by less than round-off, and returns the others in
/// ascending order. Of two close poles, one is rotated until its z is zero.
inline Indices deflate(Eigenpairs& pairs, Vector& z, double least_z, double tolerance) {
  Indices active;
  for (const Index j : ascending_order(pairs.values)) {
    if (std::abs(z[j]) <= least_z) continue;
    if (!active.empty()) {
      const Index i = active.back();
      const double length = std::sqrt((z[i] * z[i]) + (z[j] * z[j]));
      const double c = z[j] / length;
      const double s = z[i] / length;
      const double gap = pairs.values[j] - pairs.values[i];
      if (std::abs(gap * c * s) <= tolerance) {  // the off-diagonal entry that the rotation leaves
        const Vector old = pairs.vectors.col(i);
        pairs.vectors.col(i) = (c * old) - (s * pairs.vectors.col(j));
        pairs.vectors.col(j) = (s * old) + (c * pairs.vectors.col(j));
        pairs.values[j] = std::max(pairs.values[i], pairs.values[j] - (gap * s * s));
        pairs.values[i] += gap * s * s;
        z[j] = length;
        active.pop_back();
      }
    }
    active.push_back(j);
  }
  return active;
}

/// out ← (the `active` columns of `vectors`) · rotation, with its columns in reverse order.
inline void rotate(const Matrix& vectors, const Indices& active, const ConstMatrix& rotation,
                   MatrixRef out) {
  const auto count = static_cast<Index>(active.size());
  const Strided turn = Strided::of(rotation).columns_reversed();
  // Usually they are one descending run, which needs no copy.
  if (count != 0 && std::is_sorted(active.rbegin(), active.rend()) &&
      active.front() - active.back() == count - 1) {
    multiply(Strided::of(vectors.middleCols(active.back(), count)).columns_reversed(), turn, out);
    return;
  }
  Matrix gathered(vectors.rows(), count);
  for (Index j = 0; j < count; ++j) gathered.col(j) = vectors.col(active[j]);
  multiply(Strided::of(gathered), turn, out);
}

enum class Change : std::uint8_t {
  kRankOne,  ///< diag(λ) + parameter · zzᵀ
  kBorder,   ///< [diag(λ) z; zᵀ parameter], which adds a row to the vectors
  kRemoval,  ///< diag(λ) on the directions orthogonal to z
};

/// Applies `change`, and keeps the leading `keep` pairs.
inline void update(Eigenpairs& pairs, Vector z, Change change, double parameter, Index keep) {
  const bool border = change == Change::kBorder;
  const double length = z.norm();
  double scale = pairs.size() == 0 ? 0 : pairs.values.cwiseAbs().maxCoeff();
  if (change == Change::kRankOne) {
    parameter *= length * length;
    if (length > 0) z /= length;
  }
  scale = std::max({scale, std::abs(parameter), border ? length : 0.0, 1e-290});
  scale = std::ldexp(1.0, std::ilogb(scale));  // a power of two, so that scaling is exact
  pairs.values /= scale;
  parameter /= scale;
  if (border) z /= scale;
  constexpr double kTolerance = 2 * kEpsilon;
  const double least_z = change == Change::kRankOne ? kTolerance / std::abs(parameter) : kTolerance;
  const Indices active = deflate(pairs, z, least_z, kTolerance);

  const auto count = static_cast<Index>(active.size());
  Vector roots = Vector::Constant(border ? 1 : 0, parameter);
  Matrix rotation = Matrix::Ones(roots.size(), roots.size());
  if (count != 0) {
    const double a = change == Change::kRankOne ? 1 / parameter : -parameter;
    const SecularEquation equation(pairs.values(active), z(active), a, border ? 1 : 0);
    roots = equation.roots();
    rotation = equation.eigenvectors();
  }

  // The candidates are the old pairs, of which the active ones are gone, and then the roots.
  Vector candidates(pairs.size() + roots.size());
  candidates << pairs.values, roots;
  candidates(active).setConstant(-kLargest);
  const Indices order = ascending_order(candidates);
  keep = std::min(keep, candidates.size() - count);
  const auto kept_roots = static_cast<Index>(
      std::count_if(order.end() - keep, order.end(), [&](Index i) { return i >= pairs.size(); }));
  const Index rows = pairs.vectors.rows();
  Eigenpairs result{Vector(keep), Matrix(rows + (border ? 1 : 0), keep)};
  rotate(pairs.vectors, active, rotation.topRightCorner(count, kept_roots),
         result.vectors.topLeftCorner(rows, kept_roots));
  // The roots' vectors are now in front, and move right to let the others in.
  Index root = kept_roots;
  for (Index j = keep - 1; j >= 0; --j) {
    const Index source = *(order.rbegin() + j);
    const bool is_root = source >= pairs.size();
    root -= is_root ? 1 : 0;
    auto vector = result.vectors.col(j).head(rows);
    if (!is_root) vector = pairs.vectors.col(source);
    if (is_root && root != j) vector = result.vectors.col(root).head(rows);
    result.values[j] = scale * (is_root ? roots[roots.size() - 1 - root] : candidates[source]);
    if (border) result.vectors(rows, j) = is_root ? rotation(count, roots.size() - 1 - root) : 0;
  }
  pairs = std::move(result);
}

}  // namespace detail

/// K ← K + ρ vvᵀ, for ρ of either sign and v in the span of the eigenvectors.
inline void rank_one_update(Eigenpairs& pairs, double rho, const ConstVector& v) {
  detail::update(pairs, inner_products(pairs.vectors, v), detail::Change::kRankOne, rho,
                 kUnlimited);
}

/// K ← [K k; kᵀ corner]. In the old eigenbasis this is an arrowhead matrix: one solve.
inline void expand_by_arrowhead(Eigenpairs& pairs, const ConstVector& k, double corner,
                                Index keep = kUnlimited) {
  detail::update(pairs, inner_products(pairs.vectors, k), detail::Change::kBorder, corner, keep);
}

/// The same by the paper's Algorithm 4: diag(K, corner/4) + ρκ₁κ₁ᵀ − ρκ₂κ₂ᵀ. Needs corner > 0.
inline void expand_by_two_updates(Eigenpairs& pairs, const ConstVector& k, double corner,
                                  Index keep = kUnlimited) {
  expand_by_arrowhead(pairs, Vector::Zero(k.size()), corner / 4);
  Vector kappa(k.size() + 1);
  kappa << k, corner / 2;
  rank_one_update(pairs, 4 / corner, kappa);
  kappa[k.size()] = corner / 4;
  rank_one_update(pairs, -4 / corner, kappa);
  pairs.truncate(keep);
}

/// Deletes row and column `i` of K. The unit vector eᵢ must be in the span of the eigenvectors.
inline void remove_row_and_column(Eigenpairs& pairs, Index i, Index keep = kUnlimited) {
  const Vector z = pairs.vectors.row(i);
  Matrix others(pairs.vectors.rows() - 1, pairs.size());
  others.topRows(i) = pairs.vectors.topRows(i);
  others.bottomRows(others.rows() - i) = pairs.vectors.bottomRows(others.rows() - i);
  pairs.vectors = std::move(others);
  detail::update(pairs, z, detail::Change::kRemoval, 0, keep);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
