// The Gaussian kernel's Taylor series, as features.
#pragma once

#include <algorithm>
#include <vector>

#include "speedkaf/features/feature_map.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// φₐ(x) = exp(−‖z‖²/2) zᵃ/√a!, with z = x/σ, for each monomial a up to the degree. O(m).
class Taylor final : public FeatureMap {
 public:
  /// `sigma` has one width per column.
  Taylor(const Vector& sigma, Index degree) : sigma_(sigma), degree_(degree) {
    require(sigma.size() != 0, "sigma is empty; give a number, or one per column");
    for (const double width : sigma) require_positive("sigma", width);
    require_between("degree", static_cast<double>(degree), 0, 1000);
    const Index size = count(sigma.size(), degree);
    // The monomials of a degree are sorted by their first variable. Those that start with zⱼ are zⱼ
    // times a run of the previous degree, so each costs one product, and a run vectorises.
    factors_ = Vector::Ones(size);
    Vector powers = Vector::Zero(size);  // of each monomial's first variable
    Eigen::Matrix<Index, Eigen::Dynamic, 1> starts =
        Eigen::Matrix<Index, Eigen::Dynamic, 1>::Zero(sigma.size());
    Index next = 1;
    for (Index order = 1; order <= degree; ++order) {
      const Index end = next;
      for (Index j = 0; j < sigma.size(); ++j) {
        const Index same_end = j + 1 < sigma.size() ? starts[j + 1] : end;
        runs_.push_back({j, starts[j], next, end - starts[j]});
        for (Index parent = starts[j]; parent < end; ++parent, ++next) {
          powers[next] = parent < same_end ? powers[parent] + 1 : 1;
          factors_[next] = 1 / std::sqrt(powers[next]);
        }
        starts[j] = runs_.back().first;
      }
    }
  }

  /// C(d + degree, d), if that many features fit in memory.
  static Index count(Index columns, Index degree) {
    double size = 1;
    for (Index k = 1; k <= degree; ++k) {
      size = std::min(size * static_cast<double>(columns + k) / static_cast<double>(k), 1e18);
    }
    require_memory("a block of Taylor features", static_cast<Index>(size), 4 * kBlock, 2,
                   "lower the degree");
    return static_cast<Index>(std::round(size));
  }

  [[nodiscard]] MapKind kind() const override { return MapKind::kTaylor; }
  [[nodiscard]] Index input_size() const override { return sigma_.size(); }
  [[nodiscard]] Index size() const override { return factors_.size(); }

  [[nodiscard]] const Vector& sigma() const { return sigma_; }
  [[nodiscard]] Index degree() const { return degree_; }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& /*scratch*/) const override {
    for (Index j = 0; j < samples.cols(); ++j) {
      auto phi = out.col(j);
      phi[0] = std::exp(-0.5 * samples.col(j).cwiseQuotient(sigma_).squaredNorm());
      for (const Run& run : runs_) {
        const double z = samples(run.variable, j) / sigma_[run.variable];
        phi.segment(run.first, run.length) =
            z * phi.segment(run.parent, run.length)
                    .cwiseProduct(factors_.segment(run.first, run.length));
      }
    }
  }

  void save(const Writer& out) const override {
    out.matrix("sigma", sigma_);
    out.number("degree", degree_);
  }

 private:
  struct Run {
    Index variable, parent, first, length;
  };

  Vector sigma_;
  Index degree_;
  Vector factors_;
  std::vector<Run> runs_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
