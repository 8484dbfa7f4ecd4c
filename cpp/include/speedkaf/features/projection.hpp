// Features that are combinations of kernel functions: φ(x) = Ψk(x).
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/dots.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Costs O(nd + nm) a sample. With Ψ = αᵀ it is a kernel expansion, whose "features" are
/// predictions.
class Projection : public FeatureMap {
 public:
  Projection() = default;
  explicit Projection(Kernel kernel) : kernel_(std::move(kernel)) {}

  /// `centers` is (n × d), and `coefficients` is Ψᵀ, (n × m).
  Projection(Kernel kernel, const ConstMatrix& centers, const ConstMatrix& coefficients,
             bool float32 = false)
      : kernel_(std::move(kernel)), centers_(centers), coefficients_(coefficients) {
    use_single_precision(float32);
  }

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
  void use_single_precision(bool float32) {
    float32_ = float32 && !kernel_.has_custom_term();
    float32_error_ = 0;
    if (!float32_ || coefficients_.view().size() == 0) return;
    // Measuring from the centres' mean keeps the digits of inputs that are far from zero.
    origin_ = centers_.view().colwise().mean() * (kernel_.stationary() ? 1 : 0);
    float_centers_.assign((centers_.view().rowwise() - origin_.transpose()).cast<float>());
    float_coefficients_.assign(coefficients_.view().cast<float>());
    float32_error_ = std::numeric_limits<float>::epsilon() *
                     coefficients_.view().colwise().norm().maxCoeff() *
                     std::sqrt(kernel_.diagonal(centers_.view().cwiseAbs().colwise().maxCoeff()));
    const Vector reach =
        (centers_.view().rowwise() - origin_.transpose()).cwiseAbs().colwise().maxCoeff();
    double sensitivity = 1;
    for (const Term& term : kernel_.terms())
      sensitivity = std::max(sensitivity, term.float_sensitivity(reach));
    float32_error_ *= sensitivity;
  }

  void transform(const ConstMatrix& samples, MatrixRef out, Scratch& scratch) const override {
    const Index n = centers_.rows();
    if (n == 0 || size() == 0) {
      out.setZero();
      return;
    }
    // Blocks share each pass over Ψ. A narrow Ψ gains less than it loses by a larger buffer.
    const Index built_in_block = size() < 4 ? 4 : kBlock;
    const Index block = kernel_.has_custom_term() ? 4 * kBlock : built_in_block;
    for (Index first = 0; first < samples.cols(); first += block) {
      const Index count = std::min(block, samples.cols() - first);
      MatrixRef features = out.middleCols(first, count);
      scratch.backwards = !scratch.backwards;
      if (float32_) {
        scratch.float_values.resize(n, std::max(count, scratch.float_values.cols()));
        for (Index j = 0; j < count; ++j) {
          scratch.float_sample = (samples.col(first + j) - origin_).cast<float>();
          kernel_.built_in(float_centers_, n, scratch.float_sample.data(),
                           scratch.float_values.column(j));
        }
        dots(float_coefficients_, triangular_, scratch.float_values, scratch.backwards, features);
      } else {
        evaluate_kernel(samples.middleCols(first, count), scratch);
        dots(coefficients_, triangular_, scratch.values, scratch.backwards, features);
      }
    }
  }

  /// k(x), in double. It lives in `scratch`.
  [[nodiscard]] Eigen::Map<const Vector> kernel_vector(const ConstVector& x,
                                                       Scratch& scratch) const {
    evaluate_kernel(x, scratch);
    return {scratch.values.column(0), centers_.rows()};
  }

  [[nodiscard]] double outside(const ConstVector& x, const ConstVector& phi) const override {
    return std::max(0.0, kernel_.diagonal(x) - phi.squaredNorm());
  }

  [[nodiscard]] Index threads(Index rows) const override {
    return kernel_.threads(static_cast<double>(rows) *
                           static_cast<double>(centers_.rows() * (size() + input_size() + 20)));
  }

  /// The expansion with α = Ψᵀω, which gives ωᵀφ(x) in O(nd). It falls back on double where the
  /// large, mixed-sign terms of α would cancel in float.
  [[nodiscard]] Projection collapse(const ConstMatrix& weights, bool may_use_float = true) const {
    require_memory("a kernel expansion", centers_.rows(), weights.cols(), 3,
                   "use fewer centres or outputs");
    Projection expansion(kernel_, centers_.view(), Matrix::Zero(centers_.rows(), weights.cols()));
    collapse_into(expansion, weights);
    expansion.use_single_precision(float32_ && may_use_float);
    if (expansion.float32_error_ > 1e-4 * weights.norm()) expansion.use_single_precision(false);
    return expansion;
  }

  /// Gives new weights to an expansion in double that `collapse` made, without allocating.
  void collapse_into(Projection& expansion, const ConstMatrix& weights) const {
    for (Index j = 0; j < weights.cols(); ++j)
      combine(coefficients_, triangular_, weights.col(j), expansion.coefficients_.column(j));
  }

  /// Becomes `source.collapse(weights, false)`. It allocates only to hold more centres than before.
  void assign_expansion(const Projection& source, const ConstVector& weights) {
    kernel_ = source.kernel_;
    centers_.assign(source.centers_.view());
    coefficients_.resize(centers_.rows(), 1);
    if (centers_.rows() != 0) source.collapse_into(*this, weights);
  }

  /// For a kernel expansion: a new term, and a change to term `i`.
  void append(const ConstVector& center, const ConstVector& coefficients) {
    centers_.append_row(center);
    coefficients_.append_row(coefficients);
  }
  void adjust(Index i, const ConstVector& change) { coefficients_.view().row(i) += change; }

  void save(const Writer& out) const override {
    kernel_.save(out.section("kernel"));
    out.matrix("centers", centers_.view());
    out.matrix("coefficients", coefficients_.view());
    out.number("single", float32_);
  }

  static Projection load(const Reader& in, const KernelFunctions& functions) {
    Kernel kernel = Kernel::load(in.section("kernel"), functions);
    const Matrix& centers = in.matrix("centers");
    const Matrix& coefficients = in.matrix("coefficients", centers.rows());
    in.check(centers.cols() == 0
                 ? centers.rows() == 0
                 : kernel.input_size() == 0 || kernel.input_size() == centers.cols(),
             "centers");
    return {std::move(kernel), centers, coefficients, in.flag("single")};
  }

 private:
  friend class Span;

  void evaluate_kernel(const ConstMatrix& samples, Scratch& scratch) const {
    scratch.values.resize(centers_.rows(), std::max(samples.cols(), scratch.values.cols()));
    kernel_.evaluate(centers_, samples, scratch.values);
  }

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

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
