// The Gaussian kernel's Taylor series, as features.
#pragma once

#include <vector>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// φₐ(x) = exp(−‖z‖²/2) zᵃ/√a!, with z = x/σ, for each monomial a up to the degree. O(m).
class Taylor final : public FeatureMap {
 public:
  /// `sigma` has one width per column.
  Taylor(const Vector& sigma, Index degree);

  /// C(d + degree, d), if that many features fit in memory.
  static Index count(Index columns, Index degree);

  [[nodiscard]] MapKind kind() const override { return MapKind::kTaylor; }
  [[nodiscard]] Index input_size() const override { return sigma_.size(); }
  [[nodiscard]] Index size() const override { return factors_.size(); }

  [[nodiscard]] const Vector& sigma() const { return sigma_; }
  [[nodiscard]] Index degree() const { return degree_; }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  void save(const Writer& out) const override;

 private:
  struct Run {
    Index variable, parent, first, length;
  };

  Vector sigma_;
  Index degree_;
  Vector factors_;
  std::vector<Run> runs_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
