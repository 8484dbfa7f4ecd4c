#include "rbf_network.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// Rows whose kernel values are held at once: enough for fast products, and still in the cache.
constexpr Index kNetworkBlock = 256;

/// A direction's length is this power of its share of the gradients' variance. A recursive feature
/// machine (Radhakrishnan and others, 2024) has 1/2. This is gentler, and with the floor it lets
/// training bring a weak direction back.
constexpr double kBendingPower = 0.25, kLeastBendingShare = 1e-12;

}  // namespace

SPEEDKAF_INLINE RbfNetwork RbfNetwork::with_widths(const Vector& sigma, Index columns) {
  RbfNetwork network;
  network.gains = sigma.cwiseInverse().replicate(columns / sigma.size(), 1);
  network.centers.resize(columns, 0);
  return network;
}

SPEEDKAF_INLINE Kernel RbfNetwork::radial(const Vector& sigma) const {
  return order == kInfinity ? Kernel::gaussian(sigma) : Kernel::matern(sigma, order);
}

SPEEDKAF_INLINE Matrix RbfNetwork::projection() const {
  return mixing.size() == 0 ? Matrix(gains.asDiagonal()) : Matrix(gains.asDiagonal() * mixing);
}

SPEEDKAF_INLINE Matrix RbfNetwork::projected(const ConstMatrix& rows) const {
  if (mixing.size() == 0) return gains.asDiagonal() * rows;
  return inner_products(projection(), rows);
}

SPEEDKAF_INLINE void RbfNetwork::fill_columns(const ConstMatrix& rows, Padded<double>& out) const {
  const Index count = rows.cols();
  if (size() != 0) {
    radial().evaluate(Padded<double>(projected(centers).transpose()), projected(rows), out);
    if (!others.terms().empty()) {
      out.view().topLeftCorner(size(), count) +=
          others.matrix(Padded<double>(centers.transpose()), rows).view();
    }
  }
  if (!linear) return;
  out.view().row(size()).head(count).setOnes();
  out.view().block(size() + 1, 0, rows.rows(), count) = rows;
}

SPEEDKAF_INLINE Matrix RbfNetwork::predict(const ConstMatrix& rows) const {
  Matrix made = Matrix::Zero(weights.cols(), rows.cols());
  Padded<double> columns;
  for (Index first = 0; first < rows.cols() && weights.size() != 0; first += kNetworkBlock) {
    poll_interrupt();
    columns.resize(weights.rows(), std::min(kNetworkBlock, rows.cols() - first));
    fill_columns(rows.middleCols(first, columns.cols()), columns);
    made.middleCols(first, columns.cols()) = inner_products(weights, columns.view());
  }
  return made;
}

SPEEDKAF_INLINE Matrix RbfNetwork::bending_directions(const ConstMatrix& rows) const {
  const Kernel kernel = radial();
  const Padded<double> table(projected(centers).transpose());
  const Matrix z = projected(rows);
  const Matrix alpha = weights.topRows(size()) * errors.cwiseSqrt().cwiseInverse().asDiagonal();
  Matrix gradients(z.rows() * alpha.cols(), z.cols());
  for (Index t = 0; t < z.cols(); ++t) {
    if (t % kNetworkBlock == 0) poll_interrupt();
    gradients.col(t) = kernel.gradients(table, z.col(t), alpha).reshaped();
  }
  gradients.colwise() -= Vector(gradients.rowwise().mean());
  gradients.resize(z.rows(), alpha.cols() * z.cols());  // a column for each row and output
  const Eigenpairs pairs = dense_eigenpairs(gram_of(product(projection(), gradients)));
  if (!(pairs.values[0] > 0)) return Matrix::Identity(gains.size(), gains.size());
  const Vector lengths =
      (pairs.values / pairs.values[0]).cwiseMax(kLeastBendingShare).array().pow(kBendingPower);
  return pairs.vectors * lengths.asDiagonal();
}

}  // namespace speedkaf::detail
