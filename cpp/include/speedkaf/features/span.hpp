// An orthonormal basis of the span of some centres, which grows and shrinks in O(n²).
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/features/projection.hpp"
#include "speedkaf/spectral/cholesky.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// φ(x) = R⁻ᵀk(x), where RᵀR is the Gram matrix with a ridge on its diagonal.
class Span {
 public:
  /// The least ridge, relative to k(x, x). It makes a duplicate centre an ordinary one.
  static constexpr double kJitter = 1e-12;

  static constexpr const char* kIndefinite =
      "the kernel is not positive definite on these rows; use one that is, or fit the map in one "
      "batch without residual and max_centers, which drops the negative directions";

  /// What a new centre would add to R.
  struct Extension {
    Vector column;    ///< R⁻ᵀk(x)
    double residual;  ///< k(x, x) − ‖column‖²: the squared distance of x from the span
    double pivot;
  };

  Span() = default;
  explicit Span(Kernel kernel) : Span(Projection(std::move(kernel))) {}

  [[nodiscard]] const Projection& features() const { return features_; }
  [[nodiscard]] Index size() const { return factor_.rows(); }
  void use_single_precision(bool float32) { features_.use_single_precision(float32); }

  /// R. Column i holds the features of centre i.
  [[nodiscard]] auto factor() const { return factor_.view(); }

  /// 1/(K⁻¹)ᵢᵢ: the squared distance of each centre from the span of the others.
  [[nodiscard]] Vector own_residuals() const {
    return features_.coefficients_.view().rowwise().squaredNorm().cwiseInverse();
  }

  [[nodiscard]] Extension extension(const ConstVector& k, double diagonal, double ridge = 0) const {
    Vector column = solve_transposed(factor_, k);
    const double residual = diagonal - column.squaredNorm();
    require(diagonal >= 0 && residual + ridge >= (-1e-4 * diagonal) - 1e-280, kIndefinite);
    // Where k(x, x) = 0 the new feature is zero everywhere, whatever the pivot.
    const double square = std::max(residual, 0.0) + std::max(ridge, kJitter * diagonal);
    return {std::move(column), std::max(residual, 0.0), square > 1e-280 ? std::sqrt(square) : 1};
  }

  void append(const ConstVector& center, const Extension& extension) {
    extend_factor(factor_, features_.coefficients_, extension.column, extension.pivot);
    features_.centers_.append_row(center);
    use_single_precision(features_.float32_);
  }

  Rotations remove(Index i) {
    Rotations rotations = shrink_factor(factor_, features_.coefficients_, i);
    features_.centers_.erase_row(i);
    use_single_precision(features_.float32_);
    return rotations;
  }

  void save(const Writer& out) const {
    features_.save(out);
    out.triangle("factor", factor_.view());
  }

  static Span load(const Reader& in, const KernelFunctions& functions) {
    Span span(Projection::load(in, functions));
    const Index n = span.features_.centers_.rows();
    in.check(span.features_.size() == n, "coefficients");
    span.factor_.assign(in.triangle("factor", n));
    return span;
  }

 private:
  explicit Span(Projection features) : features_(std::move(features)) {
    features_.triangular_ = true;
  }

  Projection features_;
  Padded<double> factor_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
