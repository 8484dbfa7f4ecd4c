// Features that are combinations of kernel functions: φ(x) = Ψk(x).
#pragma once

#include <utility>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// φ(x) = Ψk(x), where k(x) holds the kernel between x and each of n centres, and Ψ is (m × n). It
/// costs O(nd + nm) a sample.
///
/// The same class holds a *kernel expansion* f(x) = Σ αᵢ k(cᵢ, x). Then Ψ = αᵀ, and the "features"
/// are the predictions of q outputs.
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

  /// Makes `transform` work on a copy of the centres and Ψ in float. It has no effect if the kernel
  /// has a custom term.
  void use_single_precision(bool float32);

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override;

  [[nodiscard]] Matrix gradients(const ConstVector& x, const ConstMatrix& weights) const override;

  /// k(x), in double. The result points into `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const;

  [[nodiscard]] Index cost() const override;

  [[nodiscard]] Index threads(Index rows) const override;

  /// An orthogonal Q (m × m) that makes ΨᵀQ trapezoidal: zero below its last m diagonals. The
  /// features Qᵀφ then take m²/2 fewer multiply-adds. It is empty if that would save little, or
  /// would cost accuracy.
  [[nodiscard]] Matrix trapezoidal_rotation() const;

  /// The map Qᵀφ, for the `rotation` Q that `trapezoidal_rotation` gave.
  [[nodiscard]] Projection rotated(const Matrix& rotation) const;

  /// The kernel expansion with α = ΨᵀW for `weights` W (m × q), which gives Wᵀφ(x) in O(nd). It is
  /// in float if this map is, unless large terms of α would cancel there.
  [[nodiscard]] Projection collapse(const ConstMatrix& weights, bool may_use_float = true) const;

  /// Gives new weights to an expansion in double that `collapse` made, without allocating.
  void collapse_into(Projection& expansion, const ConstMatrix& weights) const;

  /// Makes this the expansion `source.collapse(weights, false)`. It allocates only if that has more
  /// centres than this has held before.
  void assign_expansion(const Projection& source, const ConstVector& weights);

  /// Adds a term to an expansion in double: a `center` (d) with its `coefficients` (q).
  void append(const ConstVector& center, const ConstVector& coefficients);
  /// Adds `change` (q) to the coefficients of term `i`.
  void adjust(Index i, const ConstVector& change);

  void save(const Writer& out) const override;

  static Projection load(const Reader& in, const KernelFunctions& functions);

 private:
  friend class Span;

  /// The kernel values of `samples`, in the precision T of this map. They lie in `scratch`.
  template <class T>
  const Padded<T>& evaluate_kernel(const ConstMatrix& samples, Scratch& scratch) const;

  // The three routes of `transform`. In the first, the lanes of a vector take a centre each, and in
  // the others they take a sample each.

  /// For a few samples, for a few features, and in float.
  void transform_by_dots(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const;
  /// For many samples, with any kernel.
  void transform_by_panels(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const;
  /// For many samples and a Gaussian kernel, whose distances it expands into a matrix product. It
  /// declines, and returns false, if that would cancel too many digits.
  bool transform_gaussian(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const;

  /// out ← Ψk, for the kernel values of out.cols() samples in a full panel.
  void project_panel(const double* panel, MatrixRef out) const;

  Kernel kernel_;
  Padded<double> centers_;
  Padded<double> coefficients_;  // Ψᵀ
  bool trapezoidal_ = false;     // Ψᵀ ends in an upper triangle, whose zeros a product skips

  bool float32_ = false;
  double float32_error_ = 0;
  Vector origin_;  // subtracted from centres and samples before they are rounded to float
  Padded<float> float_centers_;
  Padded<float> float_coefficients_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
