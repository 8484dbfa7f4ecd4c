// One kernel function with its weight: a term of a sum.
#pragma once

#include <functional>
#include <utility>

#include "speedkaf/kernels/sweep.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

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
  explicit Term(TermSettings settings) : settings_(std::move(settings)) {
    require_positive("a kernel's weight", settings_.weight);
    const double order = settings_.order;
    if (stationary()) {
      require(settings_.sigma.size() != 0, "sigma is empty; give a number, or one per column");
      for (const double sigma : settings_.sigma) require_positive("sigma", sigma);
      scales_ = settings_.sigma.cwiseInverse();
      float_scales_ = scales_.cast<float>();
    }
    if (settings_.shape == Shape::kMatern && order != 0.5 && order != 1.5 && order != 2.5) {
      reject("nu must be 0.5, 1.5 or 2.5, not " + text(order));
    }
    if (settings_.shape == Shape::kPolynomial) {
      require_between("degree", order, 1, 64);
      require_non_negative("coef0", settings_.offset);
    }
  }

  [[nodiscard]] const TermSettings& settings() const { return settings_; }
  [[nodiscard]] bool custom() const { return settings_.shape == Shape::kCustom; }

  /// Whether it is a function of x − y.
  [[nodiscard]] bool stationary() const { return settings_.shape <= Shape::kMatern; }

  /// The number of columns that it needs, or 0 for any.
  [[nodiscard]] Index input_size() const { return scales_.size() > 1 ? scales_.size() : 0; }

  /// out ← this term between `x` and the first `count` centres, plus `out` if `add`.
  template <class T>
  SPEEDKAF_HOT void evaluate(const Padded<T>& centers, Index count, const T* x, T* out,
                             bool add) const {
    using P = Pack<T>;
    const P weight = P::all(static_cast<T>(settings_.weight));
    const auto emit = [&](Index first, auto& values) {
      for_each_pack(values, [&](Index i, P value) {
        T* const to = out + first + i;
        (add ? fma(value, weight, P::load(to)) : value * weight).store(to);
      });
    };
    if (settings_.shape == Shape::kGaussian) {
      const P gain = P::all(distance_gain<T>(-0.5));
      sweep_distances(centers, count, x, [&](Index first, auto& values) {
        for_each_pack(values, [&](Index /*i*/, P& value) { value = value * gain; });
        exp_in_place(values);
        emit(first, values);
      });
    } else if (settings_.shape == Shape::kMatern) {
      // (1 + a s + b s²) exp(−s), with s = √(2ν) r
      const P gain = P::all(distance_gain<T>(2 * settings_.order));
      const P a = P::all(static_cast<T>(settings_.order > 1 ? 1 : 0));
      const P b = P::all(static_cast<T>(settings_.order > 2 ? 1.0 / 3 : 0));
      sweep_distances(centers, count, x, [&](Index first, auto& values) {
        for_each_pack(values, [&](Index /*i*/, P& value) {
          const P s = sqrt(min(value * gain, P::all(1e6)));  // the cap avoids ∞ · 0
          P decay[1] = {P::all(0) - s};
          exp_in_place(decay);
          value = fma(fma(b, s, a), s, P::all(1)) * decay[0];
        });
        emit(first, values);
      });
    } else {
      const P offset = P::all(static_cast<T>(settings_.offset));
      const auto degree = static_cast<int>(settings_.order);
      sweep<Measure::kDot, T>(centers, count, x, nullptr, [&](Index first, auto& values) {
        for_each_pack(values, [&](Index /*i*/, P& value) {
          const P base = value + offset;
          value = base;
          for (int power = 1; power < degree; ++power) value = value * base;
        });
        emit(first, values);
      });
    }
  }

  /// How much the rounding of inputs in float is magnified, for centres this far from their origin.
  [[nodiscard]] double float_sensitivity(const ConstVector& reach) const {
    if (!stationary()) return 1;
    if (scales_.maxCoeff() > 1e15 || scales_.minCoeff() < 1e-15)
      return kInfinity;  // squares leave its range
    return input_size() == 0 ? reach.maxCoeff() * scales_[0]
                             : reach.cwiseProduct(scales_).maxCoeff();
  }

  /// A custom term's values between two sets of samples.
  [[nodiscard]] Matrix call(const ConstMatrix& a, const ConstMatrix& b) const {
    const FlushSubnormals restore(false);
    const Matrix values = settings_.function(a, b);
    if (values.rows() != a.cols() || values.cols() != b.cols()) {
      reject("kernel(A, B) must return one value per pair of rows, shape (" + text(a.cols()) +
             ", " + text(b.cols()) + "), not (" + text(values.rows()) + ", " + text(values.cols()) +
             ")");
    }
    require(values.allFinite(), "kernel(A, B) returned NaN or infinity; it must be finite");
    return settings_.weight * values;
  }

  /// k(x, x).
  [[nodiscard]] double diagonal(const ConstVector& x) const {
    if (stationary()) return settings_.weight;
    if (custom()) return call(x, x)(0, 0);
    return settings_.weight *
           std::pow(x.squaredNorm() + settings_.offset, std::floor(settings_.order));
  }

 private:
  /// `factor`, over σ² unless the sweep has applied the widths.
  template <class T>
  [[nodiscard]] T distance_gain(double factor) const {
    const double gain = input_size() == 0 ? factor * scales_[0] * scales_[0] : factor;
    constexpr double kMost = std::numeric_limits<T>::max();
    return static_cast<T>(std::clamp(gain, -kMost, kMost));
  }

  template <class T, class Finish>
  void sweep_distances(const Padded<T>& centers, Index count, const T* x,
                       const Finish& finish) const {
    if (input_size() == 0) {
      sweep<Measure::kDistance, T>(centers, count, x, nullptr, finish);
    } else if constexpr (std::is_same_v<T, float>) {
      sweep<Measure::kScaledDistance>(centers, count, x, float_scales_.data(), finish);
    } else {
      sweep<Measure::kScaledDistance>(centers, count, x, scales_.data(), finish);
    }
  }

  TermSettings settings_;
  Vector scales_;
  Eigen::VectorXf float_scales_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
