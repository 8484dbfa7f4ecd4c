#include "speedkaf/features/projection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"
#include "../support/parallel.hpp"
#include "speedkaf/kernels/term.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The samples of a block share each pass over Ψ. With fewer features than this, there is little to
/// share, and a smaller block keeps the kernel values in the cache.
constexpr Index kNarrowProjectionSize = 4;
constexpr Index kNarrowProjectionBlock = 4;

/// An expansion stays in float only if its estimated error is within this share of ‖W‖, which is
/// the norm of the function in the RKHS. So about four digits survive.
constexpr double kFloatExpansionTolerance = 1e-4;
/// The (n × q) matrices to allow memory for while an expansion is built.
constexpr double kExpansionCopies = 3;

}  // namespace

SPEEDKAF_INLINE Projection::Projection(Kernel kernel, const ConstMatrix& centers,
                                       const ConstMatrix& coefficients, bool float32)
    : kernel_(std::move(kernel)), centers_(centers), coefficients_(coefficients) {
  use_single_precision(float32);
}

SPEEDKAF_INLINE void Projection::use_single_precision(bool float32) {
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
  const Vector extent =
      (centers_.view().rowwise() - origin_.transpose()).cwiseAbs().colwise().maxCoeff();
  double sensitivity = 1;
  for (const Term& term : kernel_.terms())
    sensitivity = std::max(sensitivity, term.float_sensitivity(extent));
  float32_error_ *= sensitivity;
}

SPEEDKAF_INLINE void Projection::transform(const ConstMatrix& samples, MatrixRef out,
                                           Scratch& scratch) const {
  const Index n = centers_.rows();
  if (n == 0 || size() == 0) {
    out.setZero();
    return;
  }
  const Index built_in_block = size() < kNarrowProjectionSize ? kNarrowProjectionBlock : kBlock;
  const Index block = kernel_.has_custom_term() ? kLargeBlock : built_in_block;
  for (Index first = 0; first < samples.cols(); first += block) {
    const Index count = std::min(block, samples.cols() - first);
    const simd::Out features = simd::out(out.middleCols(first, count));
    scratch.backwards = !scratch.backwards;
    if (float32_) {
      scratch.float_values.resize(n, std::max(count, scratch.float_values.cols()));
      for (Index j = 0; j < count; ++j) {
        scratch.float_sample = (samples.col(first + j) - origin_).cast<float>();
        kernel_.built_in(float_centers_, scratch.float_sample.data(),
                         scratch.float_values.column(j));
      }
      simd::loops().float_dots(simd::padded(float_coefficients_),
                               simd::padded(scratch.float_values), triangular_, scratch.backwards,
                               features);
    } else {
      evaluate_kernel(samples.middleCols(first, count), scratch);
      simd::loops().dots(simd::padded(coefficients_), simd::padded(scratch.values), triangular_,
                         scratch.backwards, features);
    }
  }
}

SPEEDKAF_INLINE Eigen::Map<const Vector> Projection::kernel_vector(const ConstVector& x,
                                                                   Scratch& scratch) const {
  evaluate_kernel(x, scratch);
  return {scratch.values.column(0), centers_.rows()};
}

SPEEDKAF_INLINE double Projection::outside(const ConstVector& x, const ConstVector& phi) const {
  return std::max(0.0, kernel_.diagonal(x) - simd::squared_norm(phi));
}

SPEEDKAF_INLINE Index Projection::threads(Index rows) const {
  return kernel_.threads(
      static_cast<double>(rows) *
      static_cast<double>(centers_.rows() * (size() + input_size() + kKernelValueCost)));
}

SPEEDKAF_INLINE Projection Projection::collapse(const ConstMatrix& weights,
                                                bool may_use_float) const {
  require_memory("a kernel expansion", centers_.rows(), weights.cols(), kExpansionCopies,
                 "use fewer centres or outputs");
  Projection expansion(kernel_, centers_.view(), Matrix::Zero(centers_.rows(), weights.cols()));
  collapse_into(expansion, weights);
  expansion.use_single_precision(float32_ && may_use_float);
  if (expansion.float32_error_ > kFloatExpansionTolerance * weights.norm())
    expansion.use_single_precision(false);
  return expansion;
}

SPEEDKAF_INLINE void Projection::collapse_into(Projection& expansion,
                                               const ConstMatrix& weights) const {
  for (Index j = 0; j < weights.cols(); ++j)
    simd::loops().combine(simd::padded(coefficients_), triangular_, weights.col(j).data(),
                          expansion.coefficients_.column(j));
}

SPEEDKAF_INLINE void Projection::assign_expansion(const Projection& source,
                                                  const ConstVector& weights) {
  kernel_ = source.kernel_;
  centers_.assign(source.centers_.view());
  coefficients_.resize(centers_.rows(), 1);
  if (centers_.rows() != 0) source.collapse_into(*this, weights);
}

SPEEDKAF_INLINE void Projection::append(const ConstVector& center,
                                        const ConstVector& coefficients) {
  centers_.append_row(center);
  coefficients_.append_row(coefficients);
}

SPEEDKAF_INLINE void Projection::adjust(Index i, const ConstVector& change) {
  coefficients_.view().row(i) += change;
}

SPEEDKAF_INLINE void Projection::save(const Writer& out) const {
  kernel_.save(out.section("kernel"));
  out.matrix("centers", centers_.view());
  out.matrix("coefficients", coefficients_.view());
  out.number("single", float32_);
}

SPEEDKAF_INLINE Projection Projection::load(const Reader& in, const KernelFunctions& functions) {
  Kernel kernel = Kernel::load(in.section("kernel"), functions);
  const Matrix& centers = in.matrix("centers");
  const Matrix& coefficients = in.matrix("coefficients", centers.rows());
  in.check(centers.cols() == 0 ? centers.rows() == 0
                               : kernel.input_size() == 0 || kernel.input_size() == centers.cols(),
           "centers");
  return {std::move(kernel), centers, coefficients, in.flag("single")};
}

SPEEDKAF_INLINE void Projection::evaluate_kernel(const ConstMatrix& samples,
                                                 Scratch& scratch) const {
  scratch.values.resize(centers_.rows(), std::max(samples.cols(), scratch.values.cols()));
  kernel_.evaluate(centers_, samples, scratch.values);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
