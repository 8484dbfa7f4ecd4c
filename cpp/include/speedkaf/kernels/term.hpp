// One kernel function with its weight: a term of a sum.
#pragma once

#include <cstdint>
#include <functional>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A custom kernel. Given samples A (d × a) and B (d × b), it returns the (a × b) matrix of k
/// between each column of A and each column of B.
using KernelFunction = std::function<Matrix(const ConstMatrix&, const ConstMatrix&)>;

/// The kinds of term, with r = ‖(x − y)/σ‖. Saved files hold these numbers.
enum class Shape : std::uint8_t {
  kGaussian = 0,    ///< exp(−r²/2)
  kMatern = 1,      ///< of order ν = ½, 3⁄2 or 5⁄2; the first is the Laplacian exp(−r)
  kPolynomial = 2,  ///< (xᵀy + offset)^order
  kCustom = 3,
};

/// What defines a term. The static functions of Kernel fill it in.
struct TermSettings {
  Shape shape = Shape::kGaussian;
  double weight = 1;
  Vector sigma;             ///< one width, or d of them; for kGaussian and kMatern
  double order = 0;         ///< ν for kMatern, and the degree for kPolynomial
  double offset = 0;        ///< for kPolynomial
  KernelFunction function;  ///< for kCustom
};

/// One term of a Kernel, with checked settings: weight · shape(x, y).
class Term {
 public:
  explicit Term(TermSettings settings);

  [[nodiscard]] const TermSettings& settings() const { return settings_; }
  [[nodiscard]] bool custom() const { return settings_.shape == Shape::kCustom; }

  /// Whether it is a function of x − y.
  [[nodiscard]] bool stationary() const { return settings_.shape <= Shape::kMatern; }

  /// The d that its widths require, or 0 if any will do.
  [[nodiscard]] Index input_size() const { return scales_.size() > 1 ? scales_.size() : 0; }

  /// outᵢ ← this built-in term between centre i and `x` (d), plus outᵢ if `add`. `centers` is
  /// (n × d), and `out` is a column of a Padded with n rows.
  void evaluate(const Padded<double>& centers, const double* x, double* out, bool add) const;
  void evaluate(const Padded<float>& centers, const float* x, float* out, bool add) const;

  /// outᵢ ← the factor g in the gradient of this built-in term between centre i and `x`:
  ///
  ///     ∂k/∂x = g · (c − x)/σ²  if it is stationary,   and otherwise  g · c
  ///
  /// The Laplacian has a corner at its centre, where g counts as 0.
  void slopes(const Padded<double>& centers, const double* x, double* out) const;

  /// The factor by which the term magnifies the rounding of its inputs to float: the largest
  /// extentⱼ/σⱼ. `extent` (d) says how far the centres reach from their origin in each entry.
  [[nodiscard]] double float_sensitivity(const ConstVector& extent) const;

  /// A custom term's weighted and checked values; see KernelFunction.
  [[nodiscard]] Matrix call(const ConstMatrix& a, const ConstMatrix& b) const;

  /// k(x, x).
  [[nodiscard]] double diagonal(const ConstVector& x) const;

 private:
  TermSettings settings_;
  double gain_ = 0;  // of the squared distance; see simd::KernelTerm
  Vector scales_;    // 1/σ
  Eigen::VectorXf float_scales_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
