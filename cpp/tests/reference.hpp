// Plain formulas and Eigen's own solvers, to hold the library against.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "data.hpp"

namespace speedkaf::tests {

/// The largest difference between entries: infinite for unlike shapes, and for NaN.
inline double distance(const Matrix& a, const Matrix& b) {
  if (a.rows() != b.rows() || a.cols() != b.cols() || a.hasNaN() || b.hasNaN()) return kInfinity;
  return (a - b).cwiseAbs().maxCoeff();
}

/// f(aᵢ, bⱼ) for each pair of columns.
inline Matrix pairwise(const Matrix& a, const Matrix& b,
                       const std::function<double(const Vector&, const Vector&)>& f) {
  Matrix values(a.cols(), b.cols());
  for (Index i = 0; i < a.cols(); ++i) {
    for (Index j = 0; j < b.cols(); ++j) values(i, j) = f(a.col(i), b.col(j));
  }
  return values;
}

inline Matrix gaussian_matrix(const Matrix& a, const Matrix& b, double sigma) {
  return pairwise(a, b, [&](const Vector& x, const Vector& y) {
    return std::exp(-(x - y).squaredNorm() / (2 * sigma * sigma));
  });
}

/// Descending.
inline Eigenpairs reference_eigenpairs(const Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

/// V diag(λ) Vᵀ, which does not depend on the signs of the vectors.
inline Matrix recomposed(const Eigenpairs& pairs) {
  return outer_products(Matrix(pairs.vectors * pairs.values.asDiagonal()), pairs.vectors);
}

/// (K + ridge · I)⁻¹B.
inline Matrix ridge_solve(Matrix k, double ridge, const Matrix& b) {
  k.diagonal().array() += ridge;
  return k.ldlt().solve(b);
}

inline Matrix features_of(const FeatureMap& map, const Matrix& rows) {
  Matrix features(map.size(), rows.cols());
  map.transform_all(rows, features);
  return features;
}

}  // namespace speedkaf::tests
