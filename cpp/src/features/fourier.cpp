#include "speedkaf/features/fourier.hpp"

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Fourier::Fourier(const ConstMatrix& frequencies, const ConstVector& phases,
                                 const ConstVector& amplitudes)
    : frequencies_(frequencies), phases_(phases), amplitudes_(amplitudes) {
  require_samples("frequencies", frequencies, 0);
  require_samples("phases", phases, frequencies.rows());
  require_samples("amplitudes", amplitudes, frequencies.rows());
}

SPEEDKAF_INLINE Matrix Fourier::frequencies() const { return frequencies_.view(); }

SPEEDKAF_INLINE Vector Fourier::phases() const { return phases_.view(); }

SPEEDKAF_INLINE Vector Fourier::amplitudes() const { return amplitudes_.view(); }

SPEEDKAF_INLINE void Fourier::transform(const ConstMatrix& samples, MatrixRef out,
                                        Scratch& scratch) const {
  scratch.values.resize(size(), 1);
  double* const values = scratch.values.column(0);
  for (Index j = 0; j < samples.cols(); ++j) {
    simd::loops().cosines(simd::padded(frequencies_), phases_.column(0), amplitudes_.column(0),
                          samples.col(j).data(), values);
    simd::copy(scratch.values.view(), out.col(j));
  }
}

SPEEDKAF_INLINE Matrix Fourier::gradients(const ConstVector& x, const ConstMatrix& weights) const {
  constexpr double kTurn = 6.283185307179586477;
  const Vector angles = kTurn * (product(frequencies_.view(), x) + phases_.view());
  const Vector slopes = -kTurn * amplitudes_.view().array() * angles.array().sin();
  return inner_products(frequencies_.view(), slopes.asDiagonal() * weights);
}

SPEEDKAF_INLINE void Fourier::save(const Writer& out) const {
  out.matrix("frequencies", frequencies_.view());
  out.matrix("phases", phases_.view());
  out.matrix("amplitudes", amplitudes_.view());
}

SPEEDKAF_INLINE Fourier Fourier::load(const Reader& in) {
  return {in.matrix("frequencies"), in.vector("phases"), in.vector("amplitudes")};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
