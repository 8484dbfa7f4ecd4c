#include "speedkaf/features/span.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/triangular.hpp"
#include "../linalg/underflow.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Padded<double>::ConstView Span::factor() const { return factor_.view(); }

SPEEDKAF_INLINE Vector Span::own_residuals() const {
  const auto inverse = features_.coefficients_.view();
  Vector squares = Vector::Zero(size());  // of its rows, summed in the order of memory
  for (Index j = 0; j < size(); ++j) squares.head(j + 1) += inverse.col(j).head(j + 1).cwiseAbs2();
  return squares.cwiseInverse();
}

SPEEDKAF_INLINE Span::Extension Span::extension(const ConstVector& k, double diagonal,
                                                double ridge) const {
  Vector column = k;
  solve_upper_transposed(factor_.view(), column);
  const double residual = diagonal - column.squaredNorm();
  require(diagonal >= 0 && residual + ridge >= (-kIndefiniteTolerance * diagonal) - kNearUnderflow,
          kIndefinite);
  // Where k(x, x) = 0 the new feature is zero everywhere, whatever the pivot.
  const double square = std::max(residual, 0.0) + std::max(ridge, kJitter * diagonal);
  return {std::move(column), std::max(residual, 0.0),
          square > kNearUnderflow ? std::sqrt(square) : 1};
}

SPEEDKAF_INLINE void Span::append(const ConstVector& center, const Extension& extension) {
  extend_factor(factor_, features_.coefficients_, extension.column, extension.pivot);
  features_.centers_.append_row(center);
  use_single_precision(features_.float32_);
}

SPEEDKAF_INLINE Rotations Span::remove(Index i) {
  Rotations rotations = shrink_factor(factor_, features_.coefficients_, i);
  features_.centers_.erase_row(i);
  use_single_precision(features_.float32_);
  return rotations;
}

SPEEDKAF_INLINE void Span::save(const Writer& out) const {
  features_.save(out);
  out.triangle("factor", factor_.view());
}

SPEEDKAF_INLINE Span Span::load(const Reader& in, const KernelFunctions& functions) {
  Span span(Projection::load(in, functions));
  const Index n = span.features_.centers_.rows();
  in.check(span.features_.size() == n, "coefficients");
  span.factor_.assign(in.triangle("factor", n));
  return span;
}

SPEEDKAF_INLINE Span::Span(Projection features) : features_(std::move(features)) {
  features_.trapezoidal_ = true;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
