// The eigenpairs of a Gram matrix that gains and loses rows, kept accurate for ever.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/spectral/leading.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Eigenvalues below this share of the largest are round-off.
inline constexpr double kNegligibleEigenvalue = 1e-12;

/// How many of the descending `values` are above round-off, up to `most`.
inline Index numerical_rank(const Vector& values, Index most) {
  Index rank = 0;
  while (rank < std::min(most, values.size()) && values[rank] > 1e-280 &&
         values[rank] > kNegligibleEigenvalue * values[0]) {
    ++rank;
  }
  return rank;
}

/// Makes the largest entry of each column positive. The first of several near ties decides, so that
/// round-off does not on symmetric data.
inline void fix_signs(MatrixRef vectors) {
  for (Index j = 0; j < vectors.cols(); ++j) {
    const double bar = (1 - 1e-6) * vectors.col(j).cwiseAbs().maxCoeff();
    Index i = 0;
    while (std::abs(vectors(i, j)) < bar) ++i;
    if (vectors(i, j) < 0) vectors.col(j) *= -1;
  }
}

struct TrackingSettings {
  Index watched = 1;         ///< the leading pairs that must stay accurate
  Index rank = kUnlimited;   ///< the pairs that are tracked
  bool two_updates = false;  ///< expand by the paper's route, not the arrowhead
};

class Eigensystem {
 public:
  Eigensystem() = default;
  explicit Eigensystem(Eigenpairs pairs) : pairs_(std::move(pairs)) {}

  [[nodiscard]] const Eigenpairs& pairs() const { return pairs_; }

  /// Whether the pairs come from updates of a truncated system, and so are approximate.
  [[nodiscard]] bool approximate() const { return approximate_; }

  /// `gram` has just gained its last row and column.
  void add(const ConstMatrix& gram, const TrackingSettings& settings) {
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

  /// `gram` has just lost row and column `i`.
  void remove(Index i, const ConstMatrix& gram, const TrackingSettings& settings) {
    include_direction(Vector::Unit(gram.rows() + 1, i), gram.topLeftCorner(0, 0));
    remove_row_and_column(pairs_, i, settings.rank);
    watch(gram, settings);
  }

  void save(const Writer& out) const {
    out.matrix("values", pairs_.values);
    out.matrix("vectors", pairs_.vectors);
    out.number("approximate", approximate_);
    out.number("updates", updates_);
    out.number("interval", interval_);
  }

  static Eigensystem load(const Reader& in, Index rows) {
    const Vector values = in.vector("values");
    in.check(values.size() <= rows, "values");
    Eigensystem system({values, in.matrix("vectors", rows, values.size())});
    system.approximate_ = in.flag("approximate");
    system.updates_ = in.count("updates");
    system.interval_ = std::max<Count>(1, in.count("interval", kLongestInterval));
    return system;
  }

 private:
  static constexpr Count kLongestInterval = 16;
  static constexpr double kExactTolerance = 4e-13;
  static constexpr double kTruncatedTolerance = 5e-3;

  /// Gives a truncated system the part of `v` outside its span, with its Rayleigh quotient
  /// in `gram` (0 if that is empty) for an eigenvalue. That lets a new cluster of centres rise.
  void include_direction(const Vector& v, const ConstMatrix& gram) {
    const Index size = pairs_.size();
    if (size == v.size()) return;
    approximate_ = true;
    append(pairs_.values, 0);
    pairs_.vectors.conservativeResize(v.size(), size + 1);
    pairs_.vectors.col(size) = v;
    orthonormalize(pairs_.vectors.leftCols(size), pairs_.vectors.rightCols(1));
    if (gram.size() != 0) pairs_.values[size] = quadratic_form(gram, pairs_.vectors.col(size));
  }

  /// For a whole system: about the largest row norm of VᵀV − I and of (VΛVᵀ − K)/λ₁, in O(n²).
  [[nodiscard]] double exact_drift(const ConstMatrix& gram) const {
    const Vector probe = FixedRandom(updates_).vector(pairs_.size());
    const Vector image = product(pairs_.vectors, probe);
    const Vector skew = inner_products(pairs_.vectors, image) - probe;
    const Vector misfit =
        product(gram, image) - product(pairs_.vectors, pairs_.values.cwiseProduct(probe));
    return std::max(skew.cwiseAbs().maxCoeff(),
                    misfit.cwiseAbs().maxCoeff() / std::max(pairs_.values[0], 1e-290));
  }

  /// For a truncated system: about the norm of the residuals Kvⱼ/λⱼ − vⱼ of the watched pairs.
  [[nodiscard]] double truncated_drift(const ConstMatrix& gram, Index watched) const {
    const Index count = numerical_rank(pairs_.values, watched);
    const auto vectors = pairs_.vectors.leftCols(count);
    const Vector probe = FixedRandom(updates_).vector(count);
    const Vector scaled = product(vectors, probe.cwiseQuotient(pairs_.values.head(count)));
    return (product(gram, scaled) - product(vectors, probe)).norm();
  }

  /// One step of subspace iteration, then Rayleigh–Ritz, in O(n²r).
  void refine(const ConstMatrix& gram) {
    Matrix basis = symmetric_product(gram, pairs_.vectors);
    orthonormalize(basis.leftCols(0), basis);
    pairs_ = dense_eigenpairs(inner_products(basis, symmetric_product(gram, basis)));
    pairs_.vectors = product(basis, pairs_.vectors);
  }

  /// Measures the drift now and then, more often after a repair, and repairs it.
  void watch(const ConstMatrix& gram, const TrackingSettings& settings) {
    const bool whole = pairs_.size() == gram.rows();
    if (pairs_.size() == 0 || (++updates_ % interval_ != 0 && !(whole && approximate_))) return;
    const auto within = [&](double share) {
      return whole ? exact_drift(gram) <= share * kExactTolerance
                   : truncated_drift(gram, settings.watched) <= share * kTruncatedTolerance;
    };
    if (whole) approximate_ = false;
    if (within(1)) {
      interval_ = std::min(2 * interval_, kLongestInterval);
      return;
    }
    if (!whole) {
      interval_ = 1;
      refine(gram);
      if (within(0.5)) return;
    }
    pairs_ = leading_eigenpairs(gram, settings.rank).pairs;
    approximate_ = false;
  }

  Eigenpairs pairs_;
  bool approximate_ = false;
  Count updates_ = 0;
  Count interval_ = 1;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
