#include "principal_basis.hpp"

#include <algorithm>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "selection.hpp"
#include "speedkaf/linalg/eigensystem.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE PrincipalBasis::PrincipalBasis(const Span& span, const ConstMatrix& samples)
    : span_(span.features()),
      axes_(dense_eigenpairs(second_moments(span_, samples, samples.topRows(0)))) {
  const Index rank = numerical_rank(axes_.values, kUnlimited);
  axes_.values = (axes_.values.head(rank) / static_cast<double>(samples.cols())).eval();
  axes_.vectors.conservativeResize(Eigen::NoChange, rank);
  kept_.resize(rank, 0);
}

SPEEDKAF_INLINE void PrincipalBasis::keep(const ConstMatrix& centers,
                                          const ConstMatrix& coefficients) {
  // The coordinates of k(c, ·) are the features of c.
  Matrix of_centers(span_.size(), centers.cols());
  span_.transform_in_threads(centers, of_centers);
  kept_ = inner_products(axes_.vectors, product(of_centers, coefficients));
}

SPEEDKAF_INLINE Index PrincipalBasis::needed_for(const Vector& tolerances) const {
  Vector left_out = Vector::Zero(kept_.cols());
  Index count = kept_.rows();
  for (; count > 0; --count) {
    left_out += axes_.values[count - 1] * kept_.row(count - 1).cwiseAbs2();
    if ((left_out.array() > tolerances.array()).any()) break;
  }
  return count;
}

SPEEDKAF_INLINE Projection PrincipalBasis::features(Index count) const {
  const Index rank = kept_.rows();
  Matrix directions = axes_.vectors.leftCols(std::min(count, rank));
  if (count < rank && kept_.cols() != 0) {
    const Index extra = std::min(kept_.cols(), count);
    const Index rest = rank - (count - extra);
    // The leading eigenvectors of RRᵀ are an orthonormal basis of the remainders R. Each function
    // is first scaled to a norm of 1, so that their units do not matter.
    Matrix remainders = kept_.bottomRows(rest);
    for (auto one : remainders.colwise()) one.normalize();
    directions.rightCols(extra) = product(axes_.vectors.rightCols(rest),
                                          dense_eigenpairs(gram_of(remainders), extra).vectors);
  }
  Matrix psi = product(span_.coefficients().view(), directions);
  fix_signs(psi);
  return {span_.kernel(), span_.centers().view(), psi};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
