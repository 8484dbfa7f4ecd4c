// The loss of an RbfNetwork, and its gradient in the centres, the widths and the projection.
#pragma once

#include <vector>

#include "rbf_network.hpp"
#include "speedkaf/support/padded.hpp"
#include "weighted_rows.hpp"

namespace speedkaf::detail {

/// The slopes of a loss in the members of an RbfNetwork.
struct NetworkGradient {
  Matrix centers, mixing;
  Vector log_gains;
  double log_ridge = 0, log_linear_ridge = 0;
};

/// The weights are solved for inside the loss, so it depends only on the basis. That is variable
/// projection (Golub and Pereyra, 1973). Let F hold the columns (k(x), 1, x) of the N rows, times
/// √weight, and let Π be the matrix of the network's penalties. With A = FFᵀ + Π, an output has
///
///     w = A⁻¹Fy,   E = ‖y − Fᵀw‖² + wᵀΠw
///
/// and the loss is ½ log E, averaged over the outputs. With `evidence`, (log|A| − log|Π|)/2N is
/// added. That makes it −log p(y)/N under the Gaussian process that the penalties stand for, with
/// each output's scale at its best (Rasmussen and Williams, section 8.3.1).
///
/// For p = n + d columns, the loss costs Np²/2 multiply-adds and its gradient about Nnd, or with
/// `evidence` Np². It keeps F. Threads share the rows in parts that do not depend on their number.
class NetworkLoss {
 public:
  /// The rows must outlive it. `repeats` is how many more draws of the noise they stand for.
  explicit NetworkLoss(const WeightedRows& rows, bool evidence = false, double repeats = 0);

  /// Sets the network's weights and errors, and returns the loss. That is NaN if A is not finite.
  double solve(RbfNetwork& network);

  /// For the network that `solve` was last given.
  [[nodiscard]] NetworkGradient gradient(const RbfNetwork& network) const;

  /// √weight · (y − ŷ) of that network, (q × N).
  [[nodiscard]] const Matrix& residuals() const { return residuals_; }

 private:
  /// Sums over pairs of a centre i and a row t, from which the gradient follows.
  struct Pulls;

  /// Calls body(part, block, first row, count) on each block of rows. One thread takes all blocks
  /// of a part, in their order.
  template <class Body>
  void for_each_row_block(double operations, const Body& body) const;

  /// Σ [F; y][F; y]ᵀ. It fills `columns_`.
  Matrix moments(const RbfNetwork& network);

  const WeightedRows* rows_;
  bool evidence_;
  double count_;  // N, with the repeats
  Vector roots_;  // √weight
  Index parts_;

  // What `solve` leaves for `gradient`.
  std::vector<Padded<double>> columns_;  // [F; y], in blocks of rows
  Matrix penalties_, residuals_;
  Vector energies_;                   // E
  Matrix inverse_, penalty_inverse_;  // A⁻¹ and Π⁻¹, with `evidence`
};

}  // namespace speedkaf::detail
