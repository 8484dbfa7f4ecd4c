// The NARX model: from a row of lagged values to the next outputs.
#pragma once

#include "../../linalg/vectors.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The parameters of a nonlinear autoregressive model with exogenous inputs (NARX). From a row x of
/// d lagged values it predicts q outputs:
///
///     v = Tᵀx + v₀                       the row, whitened to p entries
///     z = clamp(Aᵀv, limits)             its projection on r directions
///     kᵢ = exp(−‖maskᵢ ∘ (cᵢ − z)‖²/2)   a Gaussian at each of n centres cᵢ
///     φ = (1, v, Ψᵀk)                    the features, of which m are the kernel's eigenfunctions
///     ŷ = Bᵀx + Wᵀφ
///
/// Centres that have the same mask make up one kernel, and one diagonal block of Ψ. The widths are
/// all 1, since the scale of A takes their place. A `rough` model has the Matérn kernel of order
/// 3/2 in place of the Gaussian. It has no slopes, and so is never trained on its own run.
struct NarxParameters {
  Matrix base;        ///< B, (d × q): fixed, and picks y[t − 1] if the row has it
  Matrix whitening;   ///< T, (d × p)
  Vector offset;      ///< v₀, (p)
  Matrix projection;  ///< A, (p × r)
  Matrix limits;      ///< (r × 2): the least and the greatest z
  Matrix centers;     ///< (n × r)
  Matrix masks;       ///< (n × r), 1 for the directions that a centre has
  Matrix basis;       ///< Ψ, (n × m)
  Matrix weights;     ///< W, ((1 + p + m) × q)
  bool rough = false;

  [[nodiscard]] Index linear_size() const { return 1 + whitening.cols(); }
  [[nodiscard]] Index features() const { return linear_size() + basis.cols(); }

  /// A gain for each of the 1 + p linear weights w, such that Σⱼ gainⱼwⱼ² is about ‖Tw‖², the
  /// squared norm of the coefficients of x itself. The constant has gain 0.
  [[nodiscard]] Vector linear_gains() const;
};

/// Evaluates NarxParameters. It multiplies out TA, TW and ΨW beforehand, so a prediction costs
/// O((d + n)(r + q)) and never forms φ.
class NarxModel {
 public:
  /// The results for one row. Reusing one avoids allocations.
  struct Evaluation {
    Vector z;
    Vector outputs;   ///< ŷ
    Vector kernel;    ///< k(z), and then padding
    Matrix slopes;    ///< ∂ŷ/∂z, (r × q)
    Matrix feedback;  ///< ∂ŷ/∂x for the leading entries of x, (entries × q)
  };

  explicit NarxModel(NarxParameters parameters);

  [[nodiscard]] const NarxParameters& parameters() const { return parameters_; }
  [[nodiscard]] Index outputs() const { return parameters_.base.cols(); }

  /// Calls change(W), which must keep its shape. It does not allocate.
  template <class Change>
  void change_weights(const Change& change) {
    change(parameters_.weights);
    fold_weights();
  }

  /// Sets z, the kernel values and the outputs for the row x.
  void evaluate(const ConstVector& x, Evaluation& at) const;

  /// After `evaluate`, sets the slopes, and the feedback of the first `entries` of the row.
  void differentiate(Index entries, Evaluation& at) const;

  /// φ for each column of `rows`, given its column of kernel values.
  [[nodiscard]] Matrix features(const ConstMatrix& rows, const ConstMatrix& kernels) const;

  /// φ for the row x, after `evaluate` on it. It does not allocate.
  void features(const ConstVector& x, const Evaluation& at, VectorRef phi) const;

  /// v for each column of `rows`.
  [[nodiscard]] Matrix whitened(const ConstMatrix& rows) const;

  void save(const Writer& out) const;

  /// `size` is d, and `outputs` is q.
  static NarxModel load(const Reader& in, Index size, Index outputs);

 private:
  [[nodiscard]] simd::NarxTables tables() const {
    const simd::In centers{centers_.data(), parameters_.centers.rows(), centers_.cols(),
                           centers_.rows()};
    return {simd::in(row_to_z_), shift_.data(),  parameters_.limits.data(), centers,
            masks_.data(),       linear_.data(), simd::in(expansion_),      constant_.data(),
            parameters_.rough};
  }

  /// Computes `constant_`, `linear_` and `expansion_` from the weights.
  void fold_weights();

  NarxParameters parameters_;
  Matrix centers_, masks_;  // with rows of zeros added, to fill whole vector registers
  Matrix row_to_z_;         // z = row_to_zᵀx + shift
  Vector shift_;
  Matrix linear_, expansion_;  // ŷ = constant + linearᵀx + expansionᵀk(z)
  Vector constant_;
};

}  // namespace speedkaf::detail
