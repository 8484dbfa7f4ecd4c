#include "speedkaf/features/projection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"
#include "../support/parallel.hpp"
#include "speedkaf/kernels/term.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A rotation saves the share m/2n of Ψk, in whole tiles of 8 features. So it needs two tiles, and
/// at most this many centres for each feature.
constexpr Index kFewestRotatedFeatures = 16;
constexpr Index kMostCentersPerRotatedFeature = 8;
/// A rotation spreads the round-off of the weakest feature over all of them. So it is made only if
/// no feature's coefficients are over this many times another's, which keeps 11 digits.
constexpr double kLargestRotatedCondition = 1e5;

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

SPEEDKAF_INLINE Matrix Projection::gradients(const ConstVector& x,
                                             const ConstMatrix& weights) const {
  return kernel_.gradients(centers_, x, product(coefficients_.view(), weights));
}

SPEEDKAF_INLINE Index Projection::cost() const {
  return centers_.rows() * (size() + input_size() + kKernelValueCost);
}

SPEEDKAF_INLINE Index Projection::threads(Index rows) const {
  return kernel_.threads(static_cast<double>(rows) * static_cast<double>(cost()));
}

SPEEDKAF_INLINE Matrix Projection::trapezoidal_rotation() const {
  const Index m = size();
  if (float32_ || m < kFewestRotatedFeatures || m > centers_.rows() ||
      centers_.rows() > kMostCentersPerRotatedFeature * m)
    return {};
  const Vector sizes = coefficients_.view().cwiseAbs().colwise().maxCoeff();
  if (sizes.maxCoeff() > kLargestRotatedCondition * sizes.minCoeff()) return {};
  // For the last m rows B of Ψᵀ and the reversal J, BᵀJ = QR gives B(QJ) = JRᵀJ, which is upper
  // triangular.
  return orthogonal_factor(coefficients_.view().bottomRows(m).transpose().rowwise().reverse())
      .rowwise()
      .reverse();
}

SPEEDKAF_INLINE Projection Projection::rotated(const Matrix& rotation) const {
  Projection map(kernel_, centers_.view(), product(coefficients_.view(), rotation));
  map.coefficients_.view().bottomRows(size()).triangularView<Eigen::StrictlyLower>().setZero();
  map.trapezoidal_ = true;
  return map;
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
    simd::loops().combine(simd::padded(coefficients_), trapezoidal_, weights.col(j).data(),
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

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
