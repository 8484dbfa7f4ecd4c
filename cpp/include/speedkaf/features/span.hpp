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
  [[nodiscard]] Padded<double>::ConstView factor() const;

  /// 1/(K⁻¹)ᵢᵢ: the squared distance of each centre from the span of the others.
  [[nodiscard]] Vector own_residuals() const;

  [[nodiscard]] Extension extension(const ConstVector& k, double diagonal, double ridge = 0) const;

  void append(const ConstVector& center, const Extension& extension);

  Rotations remove(Index i);

  void save(const Writer& out) const;

  static Span load(const Reader& in, const KernelFunctions& functions);

 private:
  explicit Span(Projection features);

  Projection features_;
  Padded<double> factor_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
