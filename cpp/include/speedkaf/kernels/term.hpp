// One kernel function with its weight: a term of a sum.
#pragma once

#include <cstdint>
#include <functional>

#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A user's kernel: the (a × b) values between (d × a) and (d × b) samples.
using KernelFunction = std::function<Matrix(const ConstMatrix&, const ConstMatrix&)>;

/// With r = ‖(x − y)/σ‖. Saved models hold these numbers.
enum class Shape : std::uint8_t {
  kGaussian = 0,    ///< exp(−r²/2)
  kMatern = 1,      ///< of order ν = ½, 3⁄2 or 5⁄2; the first is the Laplacian exp(−r)
  kPolynomial = 2,  ///< (xᵀy + offset)^order
  kCustom = 3,
};

struct TermSettings {
  Shape shape = Shape::kGaussian;
  double weight = 1;
  Vector sigma;  ///< one width, or one per column
  double order = 0;
  double offset = 0;
  KernelFunction function;
};

class Term {
 public:
  explicit Term(TermSettings settings);

  [[nodiscard]] const TermSettings& settings() const { return settings_; }
  [[nodiscard]] bool custom() const { return settings_.shape == Shape::kCustom; }

  /// Whether it is a function of x − y.
  [[nodiscard]] bool stationary() const { return settings_.shape <= Shape::kMatern; }

  /// The number of columns that it needs, or 0 for any.
  [[nodiscard]] Index input_size() const { return scales_.size() > 1 ? scales_.size() : 0; }

  /// out ← this term between `x` and each centre, plus `out` if `add`.
  void evaluate(const Padded<double>& centers, const double* x, double* out, bool add) const;
  void evaluate(const Padded<float>& centers, const float* x, float* out, bool add) const;

  /// How much the rounding of inputs in float is magnified, for centres this far from their origin.
  [[nodiscard]] double float_sensitivity(const ConstVector& extent) const;

  /// A custom term's values between two sets of samples.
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
