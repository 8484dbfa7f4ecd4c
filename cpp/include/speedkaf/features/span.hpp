// An orthonormal basis of the span of some centres, which grows and shrinks in O(n²).
#pragma once

#include <utility>

#include "speedkaf/features/projection.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The *Cholesky basis* φ(x) = R⁻ᵀk(x), where R is upper triangular and RᵀR is the Gram matrix K
/// with a small ridge on its diagonal. It is Gram–Schmidt on the functions k(cᵢ, ·), so a new
/// centre adds one feature and leaves the others as they are.
class Span {
 public:
  /// The least ridge, relative to k(x, x). It makes a duplicate centre an ordinary one.
  static constexpr double kJitter = 1e-12;

  /// A residual that is negative by over this share of k(x, x) shows an indefinite kernel. The
  /// margin is wide because a nearly singular K magnifies round-off.
  static constexpr double kIndefiniteTolerance = 1e-4;

  static constexpr const char* kIndefinite =
      "the kernel is not positive definite on these rows; use one that is, or fit the map in one "
      "batch without residual and max_centers, which drops the negative directions";

  /// What a new centre would add to R.
  struct Extension {
    Vector column;    ///< R⁻ᵀk(x)
    double residual;  ///< k(x, x) − ‖column‖²: the squared distance of x from the span
    double pivot;     ///< √(residual + ridge): the new diagonal entry of R
  };

  Span() = default;
  explicit Span(Kernel kernel) : Span(Projection(std::move(kernel))) {}

  [[nodiscard]] const Projection& features() const { return features_; }
  [[nodiscard]] Index size() const { return factor_.rows(); }
  void use_single_precision(bool float32) { features_.use_single_precision(float32); }

  /// R. Column i holds the features of centre i.
  [[nodiscard]] Padded<double>::ConstView factor() const;

  /// 1/(K⁻¹)ᵢᵢ: the squared distance of each centre from the span of the others.
  [[nodiscard]] Vector own_residuals() const;

  /// The extension for a sample, given `k` = k(x) (n) and `diagonal` = k(x, x), in O(n²). It throws
  /// if they show that the kernel is not positive definite.
  [[nodiscard]] Extension extension(const ConstVector& k, double diagonal, double ridge = 0) const;

  void append(const ConstVector& center, const Extension& extension);

  /// Removes centre `i`, and returns how coordinates in this basis move.
  Rotations remove(Index i);

  void save(const Writer& out) const;

  static Span load(const Reader& in, const KernelFunctions& functions);

 private:
  explicit Span(Projection features);

  Projection features_;  // its coefficients are R⁻¹
  Padded<double> factor_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
