#include "ridge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "products.hpp"
#include "triangular.hpp"
#include "vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The share by which the diagonal is raised. A Gram matrix of thousands of rows carries about this
/// much round-off, which could otherwise make a singular one indefinite.
constexpr double kLeastJitter = 1e-13;
/// If that is too little, each further try raises it a hundredfold. The last uses 1e-7.
constexpr double kRidgeJitterGrowth = 100;
constexpr int kJitterTries = 4;
/// Columns that are factored between two matrix products. Their panel stays in the cache.
constexpr Index kCholeskyPanel = 48;

/// Overwrites the lower triangle of A with L, where A = LLᵀ. It is the blocked left-looking form
/// (Golub and Van Loan, Matrix Computations, section 4.2). False if A is not positive definite.
bool factor_lower(Matrix& a) {
  const Index n = a.rows();
  std::array<double, kCholeskyPanel> row{};
  for (Index first = 0; first < n; first += kCholeskyPanel) {
    const Index width = std::min(kCholeskyPanel, n - first);
    if (first != 0) {
      add_outer_products(a.bottomLeftCorner(n - first, first),
                         Matrix(-a.block(first, 0, width, first)),
                         a.block(first, first, n - first, width));
    }
    for (Index j = first; j < first + width; ++j) {
      auto column = a.col(j).tail(n - j);
      for (Index k = first; k < j; ++k) row[k - first] = a(j, k);
      simd::add_product(-1, a.block(j, first, n - j, j - first),
                        Eigen::Map<const Vector>(row.data(), j - first), column);
      if (!(column[0] > 0 && column[0] < kInfinity)) return false;
      simd::scale(1 / std::sqrt(column[0]), column, column);
    }
  }
  return true;
}

}  // namespace

SPEEDKAF_INLINE Ridge::Ridge(const ConstMatrix& gram, const ConstVector& penalties) {
  double jitter = kLeastJitter;
  for (int i = 0; i < kJitterTries && failed_; ++i, jitter *= kRidgeJitterGrowth) {
    factor_ = gram;
    factor_.diagonal() = ((1 + jitter) * gram.diagonal()) + penalties;
    failed_ = !factor_lower(factor_);
  }
  for (Index j = 0; j < factor_.cols(); ++j) {
    for (Index i = j + 1; i < factor_.rows(); ++i) factor_(j, i) = std::exchange(factor_(i, j), 0);
  }
  if (failed_) factor_.setConstant(kMissing);
}

SPEEDKAF_INLINE Ridge::Ridge(const ConstMatrix& gram, double penalty)
    : Ridge(gram, Vector::Constant(gram.rows(), penalty)) {}

SPEEDKAF_INLINE Matrix Ridge::solve(Matrix moments) const {
  for (Index j = 0; j < moments.cols(); ++j) {
    solve_upper_transposed(factor_, moments.col(j));
    solve_upper(factor_, moments.col(j));
  }
  return moments;
}

SPEEDKAF_INLINE double Ridge::explained(Vector moments) const {
  solve_upper_transposed(factor_, moments);
  return moments.squaredNorm();
}

SPEEDKAF_INLINE Matrix Ridge::whitened(const ConstMatrix& x) const {
  const Matrix root = invert_upper(factor_);
  return inner_products(root, x);
}

SPEEDKAF_INLINE Matrix Ridge::inverse() const { return gram_of(invert_upper(factor_)); }

SPEEDKAF_INLINE double Ridge::log_determinant() const {
  return 2 * factor_.diagonal().array().log().sum();
}

SPEEDKAF_INLINE Vector Ridge::inverse_diagonal() const {
  return invert_upper(factor_).rowwise().squaredNorm();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
