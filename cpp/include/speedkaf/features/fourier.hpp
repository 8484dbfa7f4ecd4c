// Sinusoidal features, which serve random Fourier features and Gaussian quadrature alike.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Sinusoids of the frequencies that you give it, at O(md) a sample:
///
///     φᵢ(x) = aᵢ cos 2π(fᵢᵀx + pᵢ)
///
/// For random Fourier features (Rahimi and Recht, 2007) that approximate Kernel::gaussian(σ), draw
/// each entry of f from a normal distribution of deviation 1/(2πσ), draw p uniformly from [0, 1),
/// and set a = √(2/m).
class Fourier final : public FeatureMap {
 public:
  /// `frequencies` is (m × d), in cycles per unit of x. `phases` (m) are in cycles, not radians,
  /// and `amplitudes` has m entries.
  Fourier(const ConstMatrix& frequencies, const ConstVector& phases, const ConstVector& amplitudes);

  [[nodiscard]] MapKind kind() const override { return MapKind::kFourier; }
  [[nodiscard]] Index input_size() const override { return frequencies_.cols(); }
  [[nodiscard]] Index size() const override { return frequencies_.rows(); }

  [[nodiscard]] Matrix frequencies() const;
  [[nodiscard]] Vector phases() const;
  [[nodiscard]] Vector amplitudes() const;

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  [[nodiscard]] Matrix gradients(const ConstVector& x, const ConstMatrix& weights) const override;

  void save(const Writer& out) const override;

  static Fourier load(const Reader& in);

 private:
  Padded<double> frequencies_, phases_, amplitudes_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
