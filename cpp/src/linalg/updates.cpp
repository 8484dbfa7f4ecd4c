#include "updates.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "products.hpp"
#include "secular.hpp"
#include "speedkaf/support/errors.hpp"
#include "underflow.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// In a matrix scaled to about 1, deflation neglects entries of this size, which are round-off.
constexpr double kDeflationTolerance = 2 * kEpsilon;

using Indices = std::vector<Index>;

Indices ascending_order(const Vector& values) {
  require(values.allFinite(), "an eigenvalue overflowed; scale the kernel or its input down");
  Indices order(static_cast<std::size_t>(values.size()));
  std::iota(order.begin(), order.end(), Index{0});
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return values[a] < values[b]; });
  return order;
}

/// Deflation (Bunch, Nielsen and Sorensen, 1978): sets aside the pairs that the update changes by
/// less than round-off. Of two close eigenvalues, one's vector is rotated until its z is zero.
/// Returns the remaining, *active* pairs in ascending order.
Indices deflate(Eigenpairs& pairs, Vector& z, double least_z, double tolerance) {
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
        simd::loops().rotate(c, -s, pairs.vectors.col(i).data(), pairs.vectors.col(j).data(),
                             pairs.vectors.rows());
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

simd::Strided columns_reversed(const ConstMatrix& a) {
  const Index last = std::max<Index>(a.cols() - 1, 0);
  return {a.data() + (last * a.outerStride()), a.rows(), a.cols(), 1, -a.outerStride()};
}

/// out ← (the `active` columns of `vectors`) · rotation, with its columns in reverse order.
void rotate_active(const Matrix& vectors, const Indices& active, const ConstMatrix& rotation,
                   MatrixRef out) {
  const auto count = static_cast<Index>(active.size());
  const auto multiply_by_rotation = [&](const simd::Strided& columns) {
    simd::loops().multiply(columns, columns_reversed(rotation), simd::out(out), simd::Into::kWhole);
  };
  // Usually they are one descending run, which needs no copy.
  if (count != 0 && std::is_sorted(active.rbegin(), active.rend()) &&
      active.front() - active.back() == count - 1) {
    multiply_by_rotation(columns_reversed(vectors.middleCols(active.back(), count)));
    return;
  }
  Matrix gathered(vectors.rows(), count);
  for (Index j = 0; j < count; ++j) simd::copy(vectors.col(active[j]), gathered.col(j));
  multiply_by_rotation({gathered.data(), gathered.rows(), count, 1, gathered.rows()});
}

/// Replaces the `active` pairs by the ascending `roots`, and returns the leading `keep` of all
/// pairs. Column j of `rotation` is root j's eigenvector in terms of the active vectors. With
/// `border`, it has one more entry, which goes into a new last row.
Eigenpairs merge_secular_roots(const Eigenpairs& pairs, const Indices& active, const Vector& roots,
                               const Matrix& rotation, bool border, Index keep) {
  const auto count = static_cast<Index>(active.size());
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
  rotate_active(pairs.vectors, active, rotation.topRightCorner(count, kept_roots),
                result.vectors.topLeftCorner(rows, kept_roots));
  // The roots' vectors are now in front, and move right to let the others in.
  Index root = kept_roots;
  for (Index j = keep - 1; j >= 0; --j) {
    const Index source = *(order.rbegin() + j);
    const bool is_root = source >= pairs.size();
    root -= is_root ? 1 : 0;
    auto vector = result.vectors.col(j).head(rows);
    if (!is_root) simd::copy(pairs.vectors.col(source), vector);
    if (is_root && root != j) simd::copy(result.vectors.col(root).head(rows), vector);
    result.values[j] = is_root ? roots[roots.size() - 1 - root] : candidates[source];
    if (border) result.vectors(rows, j) = is_root ? rotation(count, roots.size() - 1 - root) : 0;
  }
  return result;
}

}  // namespace

SPEEDKAF_INLINE void update_eigenpairs(Eigenpairs& pairs, Vector z, SpectralChange change,
                                       double parameter, Index keep) {
  const bool border = change == SpectralChange::kBorder;
  const double length = z.norm();
  double scale = pairs.size() == 0 ? 0 : pairs.values.cwiseAbs().maxCoeff();
  if (change == SpectralChange::kRankOne) {
    parameter *= length * length;
    if (length > 0) z /= length;
  }
  scale = std::max({scale, std::abs(parameter), border ? length : 0.0, kLeastMatrixScale});
  scale = std::ldexp(1.0, std::ilogb(scale));  // a power of two, so that scaling is exact
  pairs.values /= scale;
  parameter /= scale;
  if (border) z /= scale;
  const double least_z = change == SpectralChange::kRankOne
                             ? kDeflationTolerance / std::abs(parameter)
                             : kDeflationTolerance;
  const Indices active = deflate(pairs, z, least_z, kDeflationTolerance);

  const auto count = static_cast<Index>(active.size());
  Vector roots = Vector::Constant(border ? 1 : 0, parameter);
  Matrix rotation = Matrix::Ones(roots.size(), roots.size());
  if (count != 0) {
    const double a = change == SpectralChange::kRankOne ? 1 / parameter : -parameter;
    const SecularEquation equation(pairs.values(active), z(active), a, border ? 1 : 0);
    roots = equation.roots();
    rotation = equation.eigenvectors();
  }
  pairs = merge_secular_roots(pairs, active, roots, rotation, border, keep);
  pairs.values *= scale;
}

SPEEDKAF_INLINE void rank_one_update(Eigenpairs& pairs, double rho, const ConstVector& v) {
  update_eigenpairs(pairs, inner_products(pairs.vectors, v), SpectralChange::kRankOne, rho,
                    kUnlimited);
}

SPEEDKAF_INLINE void expand_by_arrowhead(Eigenpairs& pairs, const ConstVector& k, double corner,
                                         Index keep) {
  update_eigenpairs(pairs, inner_products(pairs.vectors, k), SpectralChange::kBorder, corner, keep);
}

SPEEDKAF_INLINE void expand_by_two_updates(Eigenpairs& pairs, const ConstVector& k, double corner,
                                           Index keep) {
  expand_by_arrowhead(pairs, Vector::Zero(k.size()), corner / 4);
  Vector kappa(k.size() + 1);
  kappa << k, corner / 2;
  rank_one_update(pairs, 4 / corner, kappa);
  kappa[k.size()] = corner / 4;
  rank_one_update(pairs, -4 / corner, kappa);
  pairs.truncate(keep);
}

SPEEDKAF_INLINE void remove_row_and_column(Eigenpairs& pairs, Index i, Index keep) {
  const Vector z = pairs.vectors.row(i);
  Matrix others(pairs.vectors.rows() - 1, pairs.size());
  others.topRows(i) = pairs.vectors.topRows(i);
  others.bottomRows(others.rows() - i) = pairs.vectors.bottomRows(others.rows() - i);
  pairs.vectors = std::move(others);
  update_eigenpairs(pairs, z, SpectralChange::kRemoval, 0, keep);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
