#include "speedkaf/features/taylor.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A count of features is capped here, so that it fits in an Index and can be reported.
constexpr double kMostTaylorFeatures = 1e18;
/// The blocks of features to allow memory for, which leaves room for a copy.
constexpr double kTaylorBlockCopies = 2;

}  // namespace

SPEEDKAF_INLINE Taylor::Taylor(const Vector& sigma, Index degree) : sigma_(sigma), degree_(degree) {
  require(sigma.size() != 0, "sigma is empty; give a number, or one per column");
  for (const double width : sigma) require_positive("sigma", width);
  require_between("degree", static_cast<double>(degree), 0, kHighestDegree);
  const Index size = count(sigma.size(), degree);
  // The monomials of a degree are sorted by their first variable. Those that start with zⱼ are zⱼ
  // times a run of the previous degree, so each costs one product, and a run vectorises.
  factors_ = Vector::Ones(size);
  Vector powers = Vector::Zero(size);  // of each monomial's first variable
  Eigen::Matrix<Index, Eigen::Dynamic, 1> starts =
      Eigen::Matrix<Index, Eigen::Dynamic, 1>::Zero(sigma.size());
  Index next = 1;
  for (Index order = 1; order <= degree; ++order) {
    const Index end = next;
    for (Index j = 0; j < sigma.size(); ++j) {
      const Index same_end = j + 1 < sigma.size() ? starts[j + 1] : end;
      runs_.push_back({j, starts[j], next, end - starts[j]});
      for (Index parent = starts[j]; parent < end; ++parent, ++next) {
        powers[next] = parent < same_end ? powers[parent] + 1 : 1;
        factors_[next] = 1 / std::sqrt(powers[next]);
      }
      starts[j] = runs_.back().first;
    }
  }
}

SPEEDKAF_INLINE Index Taylor::count(Index columns, Index degree) {
  double size = 1;
  for (Index k = 1; k <= degree; ++k) {
    size = std::min(size * static_cast<double>(columns + k) / static_cast<double>(k),
                    kMostTaylorFeatures);
  }
  require_memory("a block of Taylor features", static_cast<Index>(size), kLargeBlock,
                 kTaylorBlockCopies, "lower the degree");
  return static_cast<Index>(std::round(size));
}

SPEEDKAF_INLINE void Taylor::transform(const ConstMatrix& samples, MatrixRef out,
                                       Scratch& /*scratch*/) const {
  for (Index j = 0; j < samples.cols(); ++j) {
    auto phi = out.col(j);
    phi[0] = std::exp(-0.5 * samples.col(j).cwiseQuotient(sigma_).squaredNorm());
    for (const Run& run : runs_) {
      const double z = samples(run.variable, j) / sigma_[run.variable];
      simd::multiply_entries(z, phi.segment(run.parent, run.length),
                             factors_.segment(run.first, run.length),
                             phi.segment(run.first, run.length));
    }
  }
}

SPEEDKAF_INLINE Matrix Taylor::gradients(const ConstVector& x, const ConstMatrix& weights) const {
  Vector phi(size());
  Scratch scratch;
  transform(x, phi, scratch);
  const Vector z = x.cwiseQuotient(sigma_);
  // The products of `transform` in reverse. `shares` ends as the slope of wᵀφ in each feature,
  // through all that are made from it.
  Matrix slopes = Matrix::Zero(x.size(), weights.cols());
  for (Index j = 0; j < weights.cols(); ++j) {
    Vector shares = weights.col(j);
    for (auto run = runs_.rbegin(); run != runs_.rend(); ++run) {
      const Vector own = shares.segment(run->first, run->length)
                             .cwiseProduct(factors_.segment(run->first, run->length));
      slopes(run->variable, j) += own.dot(phi.segment(run->parent, run->length));
      shares.segment(run->parent, run->length) += z[run->variable] * own;
    }
    slopes.col(j) = (slopes.col(j) - (shares[0] * phi[0] * z)).cwiseQuotient(sigma_);
  }
  return slopes;
}

SPEEDKAF_INLINE void Taylor::save(const Writer& out) const {
  out.matrix("sigma", sigma_);
  out.number("degree", degree_);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
