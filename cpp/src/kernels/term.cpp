#include "speedkaf/kernels/term.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "../linalg/vectors.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The power takes one product for each degree. This limit is far above any degree in use.
constexpr double kHighestPolynomialDegree = 64;

/// Float ends near 1e±38, so it can hold the square of 1/σ only within about these limits.
constexpr double kLargestFloatScale = 1e15;
constexpr double kLeastFloatScale = 1e-15;

/// The term as the hot loop takes it. A single width is part of the gain, and needs no `scales`.
template <class T>
simd::KernelTerm<T> loop_term(const Term& term, const T* scales, double gain) {
  using Loop = simd::KernelTerm<T>;
  static_assert(int{Loop::kMatern} == static_cast<int>(Shape::kMatern) &&
                int{Loop::kPolynomial} == static_cast<int>(Shape::kPolynomial));
  constexpr double kMost = std::numeric_limits<T>::max();
  const TermSettings& settings = term.settings();
  return {static_cast<typename Loop::Shape>(settings.shape),
          static_cast<T>(settings.weight),
          static_cast<T>(std::clamp(gain, -kMost, kMost)),
          static_cast<T>(settings.order),
          static_cast<T>(settings.offset),
          term.input_size() == 0 ? nullptr : scales};
}

}  // namespace

SPEEDKAF_INLINE Term::Term(TermSettings settings) : settings_(std::move(settings)) {
  require_positive("a kernel's weight", settings_.weight);
  const double order = settings_.order;
  if (stationary()) {
    require(settings_.sigma.size() != 0, "sigma is empty; give a number, or one per column");
    for (const double sigma : settings_.sigma) require_positive("sigma", sigma);
    scales_ = settings_.sigma.cwiseInverse();
    float_scales_ = scales_.cast<float>();
    gain_ = settings_.shape == Shape::kGaussian ? -0.5 * simd::kLog2E : 2 * order;
    if (input_size() == 0) gain_ = gain_ * scales_[0] * scales_[0];
  }
  if (settings_.shape == Shape::kMatern && order != 0.5 && order != 1.5 && order != 2.5) {
    reject("nu must be 0.5, 1.5 or 2.5, not " + text(order));
  }
  if (settings_.shape == Shape::kPolynomial) {
    require_between("degree", order, 1, kHighestPolynomialDegree);
    require_non_negative("coef0", settings_.offset);
  }
}

SPEEDKAF_INLINE void Term::evaluate(const Padded<double>& centers, const double* x, double* out,
                                    bool add) const {
  simd::loops().kernel(loop_term(*this, scales_.data(), gain_), simd::padded(centers), x, out, add);
}

SPEEDKAF_INLINE void Term::evaluate(const Padded<float>& centers, const float* x, float* out,
                                    bool add) const {
  simd::loops().float_kernel(loop_term(*this, float_scales_.data(), gain_), simd::padded(centers),
                             x, out, add);
}

SPEEDKAF_INLINE void Term::slopes(const Padded<double>& centers, const double* x,
                                  double* out) const {
  // A Gaussian is its own slope. That of the others is the same shape, one order lower.
  simd::KernelTerm<double> lower = loop_term(*this, scales_.data(), gain_);
  const double order = settings_.order;
  if (settings_.shape == Shape::kMatern) lower.weight *= order > 1 ? order / (order - 1) : 1;
  if (settings_.shape == Shape::kPolynomial) lower.weight *= order;
  lower.order -= 1;
  if (settings_.shape == Shape::kPolynomial && order == 1) {
    std::fill_n(out, centers.rows(), settings_.weight);
  } else {
    simd::loops().kernel(lower, simd::padded(centers), x, out, false);
  }
}

SPEEDKAF_INLINE double Term::float_sensitivity(const ConstVector& extent) const {
  if (!stationary()) return 1;
  if (scales_.maxCoeff() > kLargestFloatScale || scales_.minCoeff() < kLeastFloatScale)
    return kInfinity;
  return input_size() == 0 ? extent.maxCoeff() * scales_[0]
                           : extent.cwiseProduct(scales_).maxCoeff();
}

SPEEDKAF_INLINE Matrix Term::call(const ConstMatrix& a, const ConstMatrix& b) const {
  const FlushSubnormals restore(false);  // a user's code gets ordinary arithmetic
  const Matrix values = settings_.function(a, b);
  if (values.rows() != a.cols() || values.cols() != b.cols()) {
    reject("kernel(A, B) must return one value per pair of rows, shape (" + text(a.cols()) + ", " +
           text(b.cols()) + "), not (" + text(values.rows()) + ", " + text(values.cols()) + ")");
  }
  require(values.allFinite(), "kernel(A, B) returned NaN or infinity; it must be finite");
  return settings_.weight * values;
}

SPEEDKAF_INLINE double Term::diagonal(const ConstVector& x) const {
  if (stationary()) return settings_.weight;
  if (custom()) return call(x, x)(0, 0);
  return settings_.weight *
         std::pow(x.squaredNorm() + settings_.offset, std::floor(settings_.order));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
