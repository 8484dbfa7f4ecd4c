// Sinusoidal features, which serve random Fourier features and Gaussian quadrature alike.
#pragma once

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/kernels/sweep.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// φᵢ(x) = aᵢ cos 2π(fᵢᵀx + pᵢ), in O(md).
class Fourier final : public FeatureMap {
 public:
  /// `frequencies` is (m × d), in cycles per unit, and `phases` are in cycles.
  Fourier(const ConstMatrix& frequencies, const ConstVector& phases, const ConstVector& amplitudes)
      : frequencies_(frequencies), phases_(phases), amplitudes_(amplitudes) {
    require_samples("frequencies", frequencies, 0);
    require_samples("phases", phases, frequencies.rows());
    require_samples("amplitudes", amplitudes, frequencies.rows());
  }

  [[nodiscard]] MapKind kind() const override { return MapKind::kFourier; }
  [[nodiscard]] Index input_size() const override { return frequencies_.cols(); }
  [[nodiscard]] Index size() const override { return frequencies_.rows(); }

  [[nodiscard]] Matrix frequencies() const { return frequencies_.view(); }
  [[nodiscard]] Vector phases() const { return phases_.view(); }
  [[nodiscard]] Vector amplitudes() const { return amplitudes_.view(); }

  SPEEDKAF_HOT void transform(const ConstMatrix& samples, MatrixRef out,
                              Scratch& scratch) const override {
    using P = Pack<double>;
    scratch.values.resize(size(), 1);
    double* const values = scratch.values.column(0);
    for (Index j = 0; j < samples.cols(); ++j) {
      sweep<Measure::kDot, double>(
          frequencies_, size(), samples.col(j).data(), nullptr, [&](Index first, auto& turns) {
            for_each_pack(turns, [&](Index i, P turn) {
              const P wave = cos_of_turns(turn + P::load(phases_.column(0) + first + i));
              (wave * P::load(amplitudes_.column(0) + first + i)).store(values + first + i);
            });
          });
      out.col(j) = scratch.values.view();
    }
  }

  void save(const Writer& out) const override {
    out.matrix("frequencies", frequencies_.view());
    out.matrix("phases", phases_.view());
    out.matrix("amplitudes", amplitudes_.view());
  }

  static Fourier load(const Reader& in) {
    return {in.matrix("frequencies"), in.vector("phases"), in.vector("amplitudes")};
  }

 private:
  Padded<double> frequencies_, phases_, amplitudes_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
