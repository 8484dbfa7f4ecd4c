// From a row of lagged values to the next outputs, by a kernel on a learned projection.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// ŷ = Bᵀx + Wᵀφ, with φ = (1, v, Ψᵀk(z)), where v = Tᵀx + v₀ is the whitened row and z = Aᵀv.
///
/// Each centre has a Gaussian of width 1 on some of the directions of z. Those of one set of
/// directions form a block of Ψ, whose columns give that block's eigenfunctions.
struct LawParts {
  Matrix base;        ///< B, (d × q)
  Matrix whitening;   ///< T, (d × p)
  Vector offset;      ///< v₀
  Matrix projection;  ///< A, (p × r)
  Matrix limits;      ///< (r × 2), within which z is held
  Matrix centers;     ///< (n × r)
  Matrix masks;       ///< (n × r), 1 for the directions that a centre has
  Matrix basis;       ///< Ψ, (n × m)
  Matrix weights;     ///< W, (1 + p + m × q)

  [[nodiscard]] Index linear_size() const { return 1 + whitening.cols(); }
  [[nodiscard]] Index features() const { return linear_size() + basis.cols(); }

  /// Σⱼ gainⱼwⱼ² is about the squared norm of the coefficients of x itself.
  [[nodiscard]] Vector linear_gains() const {
    Vector gains = Vector::Zero(linear_size());
    gains.tail(whitening.cols()) = whitening.colwise().squaredNorm();
    return gains;
  }
};

/// A prediction costs O(dr + nr), since the products of the parts are kept.
class Law {
 public:
  /// What one row gave.
  struct Work {
    Vector z, outputs;
    Vector kernel;    ///< k(z), and then padding
    Matrix slopes;    ///< ∂ŷ/∂z, (r × q)
    Matrix feedback;  ///< ∂ŷ/∂x for the leading entries of x
  };

  explicit Law(LawParts parts)
      : parts_(std::move(parts)), centers_(padded(parts_.centers)), masks_(padded(parts_.masks)) {
    lens_ = product(parts_.whitening, parts_.projection);
    shift_ = inner_products(parts_.projection, parts_.offset);
    collapse();
  }

  [[nodiscard]] const LawParts& parts() const { return parts_; }
  [[nodiscard]] Index outputs() const { return parts_.base.cols(); }

  /// Calls change(W), which must keep its shape. It does not allocate.
  template <class Change>
  void reweigh(const Change& change) {
    change(parts_.weights);
    collapse();
  }

  SPEEDKAF_HOT void evaluate(const ConstVector& x, Work& work) const {
    work.z.resize(shift_.size());
    work.kernel.resize(centers_.rows());
    work.outputs.resize(outputs());
    for (Index i = 0; i < shift_.size(); ++i)
      work.z[i] =
          std::clamp(shift_[i] + lens_.col(i).dot(x), parts_.limits(i, 0), parts_.limits(i, 1));
    for (Index first = 0; first < centers_.rows(); first += kTile) {
      P sums[kPacks];
      unroll<kPacks>([&](Index p) { sums[p] = P::all(0); });
      for (Index i = 0; i < shift_.size(); ++i) {
        for_each_pack(sums, [&](Index lane, P& sum) {
          const P away = offset(first + lane, i, work.z[i]);
          sum = fma(away * P::all(-0.5), away, sum);
        });
      }
      exp_in_place(sums);
      for_each_pack(sums, [&](Index lane, P value) { value.store(&work.kernel[first + lane]); });
    }
    for (Index j = 0; j < outputs(); ++j)
      work.outputs[j] = constant_[j] + linear_.col(j).dot(x) + expansion_.col(j).dot(work.kernel);
  }

  /// After `evaluate`: the slopes, and the feedback of the first `entries` of the row.
  void differentiate(Index entries, Work& work) const {
    if (work.feedback.rows() != entries || work.slopes.cols() != outputs()) {
      work.slopes.resize(shift_.size(), outputs());
      work.feedback.resize(entries, outputs());
    }
    for (Index j = 0; j < outputs(); ++j) {
      for (Index e = 0; e < entries; ++e) work.feedback(e, j) = linear_(e, j);
      for (Index i = 0; i < shift_.size(); ++i) {
        P sum = P::all(0);
        for (Index c = 0; c < centers_.rows(); c += P::kLanes)
          sum = fma(P::load(&expansion_(c, j)) * P::load(&work.kernel[c]), offset(c, i, work.z[i]),
                    sum);
        const bool held = work.z[i] == parts_.limits(i, 0) || work.z[i] == parts_.limits(i, 1);
        const double slope = work.slopes(i, j) = held ? 0 : sum.sum();
        for (Index e = 0; e < entries; ++e) work.feedback(e, j) += slope * lens_(e, i);
      }
    }
  }

  /// φ for each column of `rows`, given its column of kernel values.
  [[nodiscard]] Matrix features(const ConstMatrix& rows, const ConstMatrix& kernels) const {
    Matrix phi(parts_.features(), rows.cols());
    phi.row(0).setOnes();
    phi.middleRows(1, parts_.offset.size()) = whitened(rows);
    phi.bottomRows(parts_.basis.cols()) =
        inner_products(parts_.basis, kernels.topRows(parts_.basis.rows()));
    return phi;
  }

  /// The same for the row that `work` is of, without allocating.
  void features(const ConstVector& x, const Work& work, VectorRef phi) const {
    phi.setZero();
    phi[0] = 1;
    phi.segment(1, parts_.offset.size()) = parts_.offset;
    add_inner_products(parts_.whitening, x, phi.segment(1, parts_.offset.size()));
    add_inner_products(parts_.basis, work.kernel.head(parts_.basis.rows()),
                       phi.tail(parts_.basis.cols()));
  }

  [[nodiscard]] Matrix whitened(const ConstMatrix& rows) const {
    return inner_products(parts_.whitening, rows).colwise() + parts_.offset;
  }

  void save(const Writer& out) const {
    out.matrix("base", parts_.base);
    out.matrix("whitening", parts_.whitening);
    out.matrix("offset", parts_.offset);
    out.matrix("projection", parts_.projection);
    out.matrix("limits", parts_.limits);
    out.matrix("centers", parts_.centers);
    out.matrix("masks", parts_.masks);
    out.matrix("basis", parts_.basis);
    out.matrix("weights", parts_.weights);
  }

  static Law load(const Reader& in, Index size, Index outputs) {
    LawParts parts;
    parts.base = in.matrix("base", size, outputs);
    parts.whitening = in.matrix("whitening", size);
    parts.offset = in.vector("offset", parts.whitening.cols());
    parts.projection = in.matrix("projection", parts.offset.size());
    in.check(parts.offset.size() <= size && parts.projection.cols() <= size, "projection");
    parts.limits = in.matrix("limits", parts.projection.cols(), 2);
    in.check((parts.limits.col(0).array() <= parts.limits.col(1).array()).all(), "limits");
    parts.centers = in.matrix("centers", Reader::kAnySize, parts.projection.cols());
    in.check(parts.centers.cols() != 0 || parts.centers.rows() == 0, "centers");
    parts.masks = in.matrix("masks", parts.centers.rows(), parts.centers.cols());
    parts.basis = in.matrix("basis", parts.centers.rows());
    in.check(parts.basis.cols() <= parts.basis.rows(), "basis");
    parts.weights = in.matrix("weights", parts.features(), outputs);
    return Law(std::move(parts));
  }

 private:
  using P = Pack<double>;
  static constexpr Index kPacks = 3, kTile = kPacks * P::kLanes;

  static Matrix padded(const Matrix& table) {
    Matrix whole = Matrix::Zero(round_up(table.rows(), kTile), table.cols());
    whole.topRows(table.rows()) = table;
    return whole;
  }

  /// centre − z in direction i, for a pack of centres
  [[nodiscard]] P offset(Index first, Index i, double z) const {
    return P::load(&masks_(first, i)) * (P::load(&centers_(first, i)) - P::all(z));
  }

  /// out += Ax and out += Aᵀx
  static void add_product(const ConstMatrix& a, const ConstVector& x, VectorRef out) {
    out.noalias() += a * x;
  }
  static void add_inner_products(const ConstMatrix& a, const ConstVector& x, VectorRef out) {
    out.noalias() += a.transpose() * x;
  }

  void collapse() {
    linear_ = parts_.base;
    constant_.resize(outputs());
    expansion_.setZero(centers_.rows(), outputs());
    for (Index j = 0; j < outputs(); ++j) {
      const auto weights = parts_.weights.col(j);
      const auto of_row = weights.segment(1, parts_.offset.size());
      constant_[j] = weights[0] + of_row.dot(parts_.offset);
      add_product(parts_.whitening, of_row, linear_.col(j));
      add_product(parts_.basis, weights.tail(parts_.basis.cols()),
                  expansion_.col(j).head(parts_.basis.rows()));
    }
  }

  LawParts parts_;
  Matrix centers_, masks_;  // padded
  Matrix lens_;             // z = lensᵀx + shift
  Vector shift_;
  Matrix linear_, expansion_;  // ŷ = constant + linearᵀx + expansionᵀk(z)
  Vector constant_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
