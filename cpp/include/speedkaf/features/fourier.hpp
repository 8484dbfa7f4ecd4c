// Sinusoidal features, which serve random Fourier features and Gaussian quadrature alike.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// φᵢ(x) = aᵢ cos 2π(fᵢᵀx + pᵢ), in O(md).
class Fourier final : public FeatureMap {
 public:
  /// `frequencies` is (m × d), in cycles per unit, and `phases` are in cycles.
  Fourier(const ConstMatrix& frequencies, const ConstVector& phases, const ConstVector& amplitudes);

  [[nodiscard]] MapKind kind() const override { return MapKind::kFourier; }
  [[nodiscard]] Index input_size() const override { return frequencies_.cols(); }
  [[nodiscard]] Index size() const override { return frequencies_.rows(); }

  [[nodiscard]] Matrix frequencies() const;
  [[nodiscard]] Vector phases() const;
  [[nodiscard]] Vector amplitudes() const;

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  void save(const Writer& out) const override;

  static Fourier load(const Reader& in);

 private:
  Padded<double> frequencies_, phases_, amplitudes_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
