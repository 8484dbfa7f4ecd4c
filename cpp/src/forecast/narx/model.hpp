// From a row of lagged values to the next outputs, by a kernel on a learned projection.
#pragma once

#include "../../linalg/vectors.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// ŷ = Bᵀx + Wᵀφ, with φ = (1, v, Ψᵀk(z)), where v = Tᵀx + v₀ is the whitened row and z = Aᵀv.
///
/// Each centre has a Gaussian of width 1 on some of the directions of z. Those of one set of
/// directions form a block of Ψ, whose columns give that block's eigenfunctions.
struct NarxParameters {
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
  [[nodiscard]] Vector linear_gains() const;
};

/// A prediction costs O(dr + nr), since the products of the parts are kept.
class NarxModel {
 public:
  /// What one row gave.
  struct Work {
    Vector z, outputs;
    Vector kernel;    ///< k(z), and then padding
    Matrix slopes;    ///< ∂ŷ/∂z, (r × q)
    Matrix feedback;  ///< ∂ŷ/∂x for the leading entries of x
  };

  explicit NarxModel(NarxParameters parameters);

  [[nodiscard]] const NarxParameters& parameters() const { return parameters_; }
  [[nodiscard]] Index outputs() const { return parameters_.base.cols(); }

  /// Calls change(W), which must keep its shape. It does not allocate.
  template <class Change>
  void reweigh(const Change& change) {
    change(parameters_.weights);
    collapse();
  }

  void evaluate(const ConstVector& x, Work& work) const;

  /// After `evaluate`: the slopes, and the feedback of the first `entries` of the row.
  void differentiate(Index entries, Work& work) const;

  /// φ for each column of `rows`, given its column of kernel values.
  [[nodiscard]] Matrix features(const ConstMatrix& rows, const ConstMatrix& kernels) const;

  /// The same for the row that `work` is of, without allocating.
  void features(const ConstVector& x, const Work& work, VectorRef phi) const;

  [[nodiscard]] Matrix whitened(const ConstMatrix& rows) const;

  void save(const Writer& out) const;

  static NarxModel load(const Reader& in, Index size, Index outputs);

 private:
  static Matrix padded(const Matrix& table);

  [[nodiscard]] simd::NarxTables tables() const {
    const simd::In centers{centers_.data(), parameters_.centers.rows(), centers_.cols(),
                           centers_.rows()};
    return {simd::in(lens_), shift_.data(),  parameters_.limits.data(), centers,
            masks_.data(),   linear_.data(), simd::in(expansion_),      constant_.data()};
  }

  void collapse();

  NarxParameters parameters_;
  Matrix centers_, masks_;  // padded
  Matrix lens_;             // z = lensᵀx + shift
  Vector shift_;
  Matrix linear_, expansion_;  // ŷ = constant + linearᵀx + expansionᵀk(z)
  Vector constant_;
};

}  // namespace speedkaf::detail
