// The eigenfunctions of a kernel as a batch of samples shows them, within the span of some centres.
#pragma once

#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The principal directions of the samples' features in a Span. They are orthonormal in the
/// kernel's Hilbert space, and uncorrelated over the samples. It costs O(Nn² + n³).
class PrincipalBasis {
 public:
  PrincipalBasis(const Span& span, const ConstMatrix& samples);

  [[nodiscard]] Index size() const { return axes_.values.size(); }

  /// Makes `features` keep the q functions Σᵢ αᵢ k(cᵢ, ·), for `centers` (d × n) and the columns α
  /// of `coefficients` (n × q), as far as they lie in the span.
  void keep(const ConstMatrix& centers, const ConstMatrix& coefficients);

  /// The fewest leading directions that leave out no more of each kept function than `tolerances`
  /// allows, in its mean square over the samples.
  [[nodiscard]] Index needed_for(const Vector& tolerances) const;

  /// Up to `count` features. They are the leading directions, except that the last q hold what
  /// those leave out of the kept functions. So few features lose nothing of a trained network.
  [[nodiscard]] Projection features(Index count) const;

 private:
  Projection span_;
  Eigenpairs axes_;  // of the mean of φφᵀ
  Matrix kept_;      // the functions' coordinates along those, a column for each
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
