// The Gaussian kernel's Taylor series, as features.
#pragma once

#include <vector>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Features whose inner product is the truncated Taylor series of Kernel::gaussian(σ) (Cotter,
/// Keshet and Srebro, 2011). With z = x/σ, there is one for each monomial zᵃ = Π zⱼ^aⱼ up to the
/// degree:
///
///     φₐ(x) = exp(−‖z‖²/2) zᵃ / √(Π aⱼ!)
///
/// That makes m = C(d + degree, d) features, at O(m) a sample. They are accurate only within about
/// σ of the origin, so centre and scale the input.
class Taylor final : public FeatureMap {
 public:
  /// Far above any useful degree. It bounds the work that a damaged file can ask for.
  static constexpr Index kHighestDegree = 1000;

  /// `sigma` has d positive widths, one for each entry of a sample.
  Taylor(const Vector& sigma, Index degree);

  /// m for d = `columns`. Throws TooLarge if that many features would not fit in memory.
  static Index count(Index columns, Index degree);

  [[nodiscard]] MapKind kind() const override { return MapKind::kTaylor; }
  [[nodiscard]] Index input_size() const override { return sigma_.size(); }
  [[nodiscard]] Index size() const override { return factors_.size(); }

  [[nodiscard]] const Vector& sigma() const { return sigma_; }
  [[nodiscard]] Index degree() const { return degree_; }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  [[nodiscard]] Matrix gradients(const ConstVector& x, const ConstMatrix& weights) const override;

  void save(const Writer& out) const override;

 private:
  /// The `length` features from `first` on are z[variable] times those from `parent` on, times
  /// their `factors_`.
  struct Run {
    Index variable, parent, first, length;
  };

  Vector sigma_;
  Index degree_;
  Vector factors_;  // 1/√aⱼ, where zⱼ is the monomial's first variable
  std::vector<Run> runs_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
