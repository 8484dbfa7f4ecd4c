// Features that are combinations of kernel functions: φ(x) = Ψk(x).
#pragma once

#include <utility>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Costs O(nd + nm) a sample. With Ψ = αᵀ it is a kernel expansion, whose "features" are
/// predictions.
class Projection : public FeatureMap {
 public:
  Projection() = default;
  explicit Projection(Kernel kernel) : kernel_(std::move(kernel)) {}

  /// `centers` is (n × d), and `coefficients` is Ψᵀ, (n × m).
  Projection(Kernel kernel, const ConstMatrix& centers, const ConstMatrix& coefficients,
             bool float32 = false);

  [[nodiscard]] MapKind kind() const override { return MapKind::kProjection; }
  [[nodiscard]] Index size() const override { return coefficients_.cols(); }
  [[nodiscard]] Index input_size() const override {
    return centers_.cols() != 0 ? centers_.cols() : kernel_.input_size();
  }

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const Padded<double>& centers() const { return centers_; }
  [[nodiscard]] const Padded<double>& coefficients() const { return coefficients_; }
  [[nodiscard]] bool single_precision() const { return float32_; }

  /// About the error of a feature in float, relative to √k(x, x); 0 when it runs in double.
  [[nodiscard]] double single_precision_error() const { return float32_error_; }

  /// Runs `transform` on a copy in float. A custom kernel function stays in double.
  void use_single_precision(bool float32);

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  /// k(x), in double. It lives in `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const;

  [[nodiscard]] double outside(const ConstVector& x, const ConstVector& phi) const override;

  [[nodiscard]] Index threads(Index rows) const override;

  /// The expansion with α = Ψᵀω, which gives ωᵀφ(x) in O(nd). It falls back on double where the
  /// large, mixed-sign terms of α would cancel in float.
  [[nodiscard]] Projection collapse(const ConstMatrix& weights, bool may_use_float = true) const;

  /// Gives new weights to an expansion in double that `collapse` made, without allocating.
  void collapse_into(Projection& expansion, const ConstMatrix& weights) const;

  /// Becomes `source.collapse(weights, false)`. It allocates only to hold more centres than before.
  void assign_expansion(const Projection& source, const ConstVector& weights);

  /// For a kernel expansion: a new term, and a change to term `i`.
  void append(const ConstVector& center, const ConstVector& coefficients);
  void adjust(Index i, const ConstVector& change);

  void save(const Writer& out) const override;

  static Projection load(const Reader& in, const KernelFunctions& functions);

 private:
  friend class Span;

  void evaluate_kernel(const ConstMatrix& samples, Scratch& scratch) const;

  Kernel kernel_;
  Padded<double> centers_;
  Padded<double> coefficients_;
  bool triangular_ = false;

  bool float32_ = false;
  double float32_error_ = 0;
  Vector origin_;
  Padded<float> float_centers_;
  Padded<float> float_coefficients_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
