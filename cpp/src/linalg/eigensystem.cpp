#include "speedkaf/linalg/eigensystem.hpp"

#include <algorithm>
#include <cmath>

#include "../support/random.hpp"
#include "dense.hpp"
#include "leading.hpp"
#include "products.hpp"
#include "underflow.hpp"
#include "updates.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Entries within this share of the largest count as tied with it. That is far above round-off.
constexpr double kSignTieTolerance = 1e-6;

/// The most updates between checks of the drift. A check costs O(n²), and more would let an error
/// stand for longer.
constexpr Count kLongestDriftInterval = 16;
/// The drift that a whole system may have. It is about 2000 ε, and below kNegligibleEigenvalue, so
/// that drift does not pass for an eigenvalue.
constexpr double kWholeDriftTolerance = 4e-13;
/// The relative residual that a truncated system may have. Less would need more repairs, which cost
/// the time that truncation saves.
constexpr double kTruncatedDriftTolerance = 5e-3;
/// A refinement must get within this share of the tolerance, or it would soon be needed again.
constexpr double kRefinedDriftShare = 0.5;

}  // namespace

SPEEDKAF_INLINE Index numerical_rank(const Vector& values, Index most) {
  Index rank = 0;
  while (rank < std::min(most, values.size()) && values[rank] > kNearUnderflow &&
         values[rank] > kNegligibleEigenvalue * values[0]) {
    ++rank;
  }
  return rank;
}

SPEEDKAF_INLINE void fix_signs(MatrixRef vectors) {
  for (Index j = 0; j < vectors.cols(); ++j) {
    const double tied = (1 - kSignTieTolerance) * vectors.col(j).cwiseAbs().maxCoeff();
    Index i = 0;
    while (std::abs(vectors(i, j)) < tied) ++i;
    if (vectors(i, j) < 0) vectors.col(j) *= -1;
  }
}

SPEEDKAF_INLINE void Eigensystem::add(const ConstMatrix& gram, const TrackingSettings& settings) {
  const Index n = gram.rows() - 1;
  const Vector k = gram.col(n).head(n);
  include_direction(k, gram.topLeftCorner(n, n));
  if (settings.two_updates && gram(n, n) > 0) {
    expand_by_two_updates(pairs_, k, gram(n, n), settings.rank);
  } else {
    expand_by_arrowhead(pairs_, k, gram(n, n), settings.rank);
  }
  watch(gram, settings);
}

SPEEDKAF_INLINE void Eigensystem::remove(Index i, const ConstMatrix& gram,
                                         const TrackingSettings& settings) {
  include_direction(Vector::Unit(gram.rows() + 1, i), gram.topLeftCorner(0, 0));
  remove_row_and_column(pairs_, i, settings.rank);
  watch(gram, settings);
}

SPEEDKAF_INLINE void Eigensystem::save(const Writer& out) const {
  out.matrix("values", pairs_.values);
  out.matrix("vectors", pairs_.vectors);
  out.number("approximate", approximate_);
  out.number("updates", updates_);
  out.number("interval", interval_);
}

SPEEDKAF_INLINE Eigensystem Eigensystem::load(const Reader& in, Index rows) {
  const Vector values = in.vector("values");
  in.check(values.size() <= rows, "values");
  Eigensystem system({values, in.matrix("vectors", rows, values.size())});
  system.approximate_ = in.flag("approximate");
  system.updates_ = in.count("updates");
  system.interval_ = std::max<Count>(1, in.count("interval", kLongestDriftInterval));
  return system;
}

SPEEDKAF_INLINE void Eigensystem::include_direction(const Vector& v, const ConstMatrix& gram) {
  const Index size = pairs_.size();
  if (size == v.size()) return;
  approximate_ = true;
  append(pairs_.values, 0);
  pairs_.vectors.conservativeResize(v.size(), size + 1);
  pairs_.vectors.col(size) = v;
  orthonormalize(pairs_.vectors.leftCols(size), pairs_.vectors.rightCols(1));
  if (gram.size() == 0) return;
  const auto added = pairs_.vectors.col(size);
  pairs_.values[size] = simd::dot(added, product(gram, added));
}

SPEEDKAF_INLINE double Eigensystem::exact_drift(const ConstMatrix& gram) const {
  const Vector probe = FixedRandom(updates_).vector(pairs_.size());
  const Vector image = product(pairs_.vectors, probe);
  const Vector skew = inner_products(pairs_.vectors, image) - probe;
  const Vector misfit =
      product(gram, image) - product(pairs_.vectors, pairs_.values.cwiseProduct(probe));
  return std::max(skew.cwiseAbs().maxCoeff(),
                  misfit.cwiseAbs().maxCoeff() / std::max(pairs_.values[0], kLeastMatrixScale));
}

SPEEDKAF_INLINE double Eigensystem::truncated_drift(const ConstMatrix& gram, Index watched) const {
  const Index count = numerical_rank(pairs_.values, watched);
  const auto vectors = pairs_.vectors.leftCols(count);
  const Vector probe = FixedRandom(updates_).vector(count);
  const Vector scaled = product(vectors, probe.cwiseQuotient(pairs_.values.head(count)));
  return (product(gram, scaled) - product(vectors, probe)).norm();
}

SPEEDKAF_INLINE void Eigensystem::refine(const ConstMatrix& gram) {
  Matrix basis = symmetric_product(gram, pairs_.vectors);
  orthonormalize(basis.leftCols(0), basis);
  pairs_ = dense_eigenpairs(inner_products(basis, symmetric_product(gram, basis)));
  pairs_.vectors = product(basis, pairs_.vectors);
}

SPEEDKAF_INLINE void Eigensystem::watch(const ConstMatrix& gram, const TrackingSettings& settings) {
  const bool whole = pairs_.size() == gram.rows();
  if (pairs_.size() == 0 || (++updates_ % interval_ != 0 && !(whole && approximate_))) return;
  const auto within = [&](double share) {
    return whole ? exact_drift(gram) <= share * kWholeDriftTolerance
                 : truncated_drift(gram, settings.watched) <= share * kTruncatedDriftTolerance;
  };
  if (whole) approximate_ = false;
  if (within(1)) {
    interval_ = std::min(2 * interval_, kLongestDriftInterval);
    return;
  }
  if (!whole) {
    interval_ = 1;
    refine(gram);
    if (within(kRefinedDriftShare)) return;
  }
  pairs_ = leading_eigenpairs(gram, settings.rank).pairs;
  approximate_ = false;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
