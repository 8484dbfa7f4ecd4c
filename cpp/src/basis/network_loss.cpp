#include "network_loss.hpp"

#include <algorithm>
#include <cmath>

#include "../linalg/products.hpp"
#include "../linalg/ridge.hpp"
#include "../linalg/vectors.hpp"
#include "../support/machine.hpp"
#include "../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// The rows of one matrix product. Their columns stay in the L2 cache.
constexpr Index kLossBlock = 256;

/// The rows are cut into at most this many parts, each of at least so many blocks. A part has sums
/// of its own, so more parts could use more threads, but take longer to add up.
constexpr Index kLossParts = 8, kFewestPartBlocks = 3;

/// Each weight also has this penalty for each unit of the rows' weight. It is above the round-off
/// of FFᵀ, which would otherwise act as a penalty of its own, and roughen the loss.
constexpr double kRoundOffRidge = 1e-11;

/// Keeps the logarithm of an exact fit's error finite.
constexpr double kLeastLossEnergy = 1e-250;

/// The square matrices that exist at once, beside one for each part.
constexpr Index kLossSquares = 6;

}  // namespace

/// Let Gᵢₜ be the slope of the loss in k(cᵢ, xₜ), and Wᵢₜ = Gᵢₜ · Term::slopes of `radial`. Then
///
///     ∂/∂z(cᵢ) = Σₜ Wᵢₜ (z(xₜ) − z(cᵢ)),   ∂/∂z(xₜ) = Σᵢ Wᵢₜ (z(cᵢ) − z(xₜ))
///
/// and both take only one product, W[X; 1]ᵀ, and the sums of the columns of W.
struct NetworkLoss::Pulls {
  Matrix toward;   // W[X; 1]ᵀ, (n × d + 1)
  Matrix squares;  // Σ Wᵢₜ xₜz(xₜ)ᵀ, (d × r); only its diagonal if there is no mixing
  Matrix others;   // the gradient in the centres through the network's other terms, (d × n)

  explicit Pulls(const RbfNetwork& network)
      : toward(Matrix::Zero(network.size(), network.gains.size() + 1)),
        squares(Matrix::Zero(network.gains.size(), std::max<Index>(network.mixing.cols(), 1))),
        others(Matrix::Zero(network.gains.size(), network.size())) {}

  /// Adds the rows `x`, given G diag(roots)⁻¹ as `slopes`. `values` are their kernel values times
  /// `roots`.
  void add(const RbfNetwork& network, const ConstMatrix& x, const ConstVector& roots, Matrix slopes,
           const ConstMatrix& values) {
    const bool alone = network.others.terms().empty();
    if (!alone) {
      // A kernel is symmetric, so its gradient in a centre is that in a row, with their roles
      // swapped.
      const Padded<double> table(x.transpose());
      for (Index i = 0; i < network.size(); ++i) {
        others.col(i) += network.others.gradients(table, network.centers.col(i),
                                                  slopes.row(i).transpose().cwiseProduct(roots));
      }
    }
    const Matrix z = network.projected(x);
    if (alone && network.order == kInfinity) {  // a Gaussian is its own slope
      for (Index t = 0; t < x.cols(); ++t)
        simd::multiply_entries(1, values.col(t), slopes.col(t), slopes.col(t));
    } else {
      const Kernel radial = network.radial();
      const Padded<double> table(network.projected(network.centers).transpose());
      Padded<double> own;
      own.resize(network.size(), 1);
      for (Index t = 0; t < x.cols(); ++t) {
        radial.terms()[0].slopes(table, z.col(t).data(), own.column(0));
        simd::multiply_entries(roots[t], own.view().col(0), slopes.col(t), slopes.col(t));
      }
    }
    Matrix affine = Matrix::Ones(x.rows() + 1, x.cols());
    affine.topRows(x.rows()) = x;
    add_outer_products(slopes, affine, toward);
    const Vector totals = inner_products(slopes, Vector::Ones(network.size()));
    if (network.mixing.size() == 0) {
      squares += product(x.cwiseProduct(z), totals);
    } else {
      add_outer_products(x, z * totals.asDiagonal(), squares);
    }
  }

  void operator+=(const Pulls& more) {
    toward += more.toward;
    squares += more.squares;
    others += more.others;
  }
};

SPEEDKAF_INLINE NetworkLoss::NetworkLoss(const WeightedRows& rows, bool evidence, double repeats)
    : rows_(&rows),
      evidence_(evidence),
      count_(static_cast<double>(rows.size()) + repeats),
      roots_(rows.weights.cwiseSqrt()),
      parts_(std::clamp<Index>(rows.size() / (kFewestPartBlocks * kLossBlock), 1, kLossParts)),
      columns_((rows.size() + kLossBlock - 1) / kLossBlock) {}

template <class Body>
void NetworkLoss::for_each_row_block(double operations, const Body& body) const {
  const auto blocks = static_cast<Index>(columns_.size());
  for_each_block(parts_, 1, threads_for(operations), [&](Index part, Index /*one*/) {
    for (Index block = part * blocks / parts_; block < (part + 1) * blocks / parts_; ++block) {
      poll_interrupt();
      const Index first = block * kLossBlock;
      body(part, block, first, std::min(kLossBlock, rows_->size() - first));
    }
  });
}

SPEEDKAF_INLINE Matrix NetworkLoss::moments(const RbfNetwork& network) {
  const Index q = rows_->targets.rows();
  const Index size = network.size() + network.linear_size() + q;
  if (columns_[0].rows() != size) {
    require_memory("training a basis", size, rows_->size() + ((parts_ + kLossSquares) * size), 1,
                   "use fewer centres");
  }
  Matrix sums = Matrix::Zero(size, size * parts_);
  const double operations = count_ * static_cast<double>(size * (size + kKernelValueCost)) / 2;
  for_each_row_block(operations, [&](Index part, Index block, Index first, Index count) {
    Padded<double>& columns = columns_[block];
    columns.resize(size, count);
    network.fill_columns(rows_->inputs.middleCols(first, count), columns);
    columns.view().bottomRows(q) = rows_->targets.middleCols(first, count);
    for (Index t = 0; t < count; ++t) {
      if (roots_[first + t] != 1)
        simd::scale(roots_[first + t], columns.view().col(t), columns.view().col(t));
    }
    add_squares(sums.middleCols(part * size, size), columns.view());
  });
  for (Index part = 1; part < parts_; ++part)
    sums.leftCols(size) += sums.middleCols(part * size, size);
  return sums.leftCols(size).selfadjointView<Eigen::Upper>();
}

SPEEDKAF_INLINE double NetworkLoss::solve(RbfNetwork& network) {
  const Index n = network.size();
  const Index p = n + network.linear_size();
  const Index q = rows_->targets.rows();
  const Matrix sums = moments(network);

  Padded<double> gram;
  gram.resize(p, n);
  network.fill_columns(network.centers, gram);
  penalties_.setZero(p, p);
  penalties_.topLeftCorner(n, n) = network.ridge * gram.view().topRows(n);
  penalties_.diagonal().head(n).array() += network.ridge * network.jitter;
  penalties_.diagonal().tail(p - n).setConstant(network.linear_ridge);
  if (network.linear) penalties_(n, n) = network.ridge;

  const double floor = kRoundOffRidge * rows_->weights.sum();
  const Ridge posterior(sums.topLeftCorner(p, p) + penalties_, floor);
  const Matrix& w = network.weights = posterior.solve(sums.topRightCorner(p, q));

  // Taking E from the moments would cancel most of its digits when the fit is close.
  Matrix combination(p + q, q);
  combination << -w, Matrix::Identity(q, q);
  residuals_.resize(q, rows_->size());
  for_each_row_block(0, [&](Index /*part*/, Index block, Index first, Index count) {
    residuals_.middleCols(first, count) = inner_products(combination, columns_[block].view());
  });
  const Vector squares = residuals_.rowwise().squaredNorm().array() + kLeastLossEnergy;
  network.errors = squares / rows_->weights.sum();
  energies_ =
      squares + (product(penalties_, w) + (floor * w)).cwiseProduct(w).colwise().sum().transpose();
  const double loss = energies_.array().log().mean() / 2;
  if (!evidence_) return loss;

  const Ridge prior(penalties_, floor);
  inverse_ = posterior.inverse();
  penalty_inverse_ = prior.inverse();
  return loss + ((posterior.log_determinant() - prior.log_determinant()) / (2 * count_));
}

SPEEDKAF_INLINE NetworkGradient NetworkLoss::gradient(const RbfNetwork& network) const {
  const Index n = network.size();
  const Index p = n + network.linear_size();
  const Index d = network.gains.size();
  // The weights are at their optimum, so their own change adds nothing. With v = w/qE, the slopes
  // are −veᵀ in F and vwᵀ/2 in Π. The evidence adds A⁻¹F/N and (A⁻¹ − Π⁻¹)/2N.
  const Matrix v = network.weights * energies_.cwiseInverse().asDiagonal() / energies_.size();
  Matrix of_penalties = outer_products(v, network.weights) / 2;
  if (evidence_) of_penalties += (inverse_ - penalty_inverse_) / (2 * count_);
  const Matrix against = -v.topRows(n);
  const Matrix spread = evidence_ ? Matrix(inverse_.topRows(n) / count_) : Matrix();

  std::vector<Pulls> parts(parts_, Pulls(network));
  const double operations =
      count_ * static_cast<double>(n * (d + kKernelValueCost + spread.cols()));
  for_each_row_block(operations, [&](Index part, Index block, Index first, Index count) {
    const auto columns = columns_[block].view();
    Matrix slopes = product(against, residuals_.middleCols(first, count));
    if (evidence_) slopes += product(spread, columns.topRows(p));
    parts[part].add(network, rows_->inputs.middleCols(first, count), roots_.segment(first, count),
                    std::move(slopes), columns.topRows(n));
  });
  for (Index part = 1; part < parts_; ++part) parts[0] += parts[part];

  // In K the centres are the rows too. That doubles the pull on a centre, but not on the widths.
  Pulls mutual(network);
  mutual.add(network, network.centers, Vector::Ones(n),
             network.ridge * of_penalties.topLeftCorner(n, n),
             penalties_.topLeftCorner(n, n) / network.ridge);
  Pulls& all = parts[0];
  all += mutual;
  const auto offsets = [&](const Pulls& pulls) {  // Σₜ Wᵢₜ (xₜ − cᵢ), (d × n)
    return Matrix(pulls.toward.leftCols(d).transpose() -
                  (network.centers * pulls.toward.col(d).asDiagonal()));
  };
  const Matrix z_offsets = network.projected(offsets(all));
  const Matrix moves = z_offsets + network.projected(offsets(mutual));  // ∂/∂z(c)

  // The slope in the projection is −Σ Wᵢₜ (xₜ − cᵢ)(z(xₜ) − z(cᵢ))ᵀ, here multiplied out.
  const Matrix weighted_rows = all.toward.leftCols(d).transpose();
  const Matrix z_centers = network.projected(network.centers);
  NetworkGradient slope;
  if (network.mixing.size() == 0) {
    slope.centers = network.gains.asDiagonal() * moves;
    slope.log_gains = network.gains.cwiseProduct(
        (network.centers.cwiseProduct(z_offsets) + weighted_rows.cwiseProduct(z_centers))
            .rowwise()
            .sum() -
        all.squares);
  } else {
    slope.centers = product(network.projection(), moves);
    slope.mixing =
        network.gains.asDiagonal() * (outer_products(network.centers, z_offsets) +
                                      outer_products(weighted_rows, z_centers) - all.squares);
    slope.log_gains = slope.mixing.cwiseProduct(network.mixing).rowwise().sum();
  }
  slope.centers += all.others + mutual.others;

  const Matrix by_entry = of_penalties.cwiseProduct(penalties_);
  slope.log_linear_ridge = by_entry.diagonal().tail(network.linear ? d : 0).sum();
  slope.log_ridge = by_entry.sum() - slope.log_linear_ridge;
  return slope;
}

}  // namespace speedkaf::detail
