// Learns where a kernel's centres lie and how wide it is, from the targets.
#pragma once

#include "network_loss.hpp"
#include "network_objective.hpp"
#include "rbf_network.hpp"
#include "speedkaf/support/progress.hpp"
#include "weighted_rows.hpp"

namespace speedkaf::detail {

/// Fits RbfNetworks to one set of rows. Every learned basis in the library comes from here:
///
///     BasisTrainer trainer(rows, holdout_for(rows));
///     RbfNetwork network = trainer.started(shape, 64);
///     trainer.train(network, {/*centers=*/true, /*widths=*/true}, 100);
///
/// Centres that are moved to where they lower the error most do the work of several times as many
/// that lie where rows happened to be. They can also fit the noise, so training is stopped on held
/// rows. A step costs O(N(n + d)²), and the memory is O(N(n + d)).
///
/// Inputs should be centred. With linear terms, they should also be standardised.
class BasisTrainer {
 public:
  /// Training takes at most so many rows. That is over 30 for each centre of a large network, and
  /// more would add little but time.
  static constexpr Index kMostRows = 20000;

  /// With fewer, the held rows are too few to judge anything.
  static constexpr Index kFewestRows = 25;

  BasisTrainer(const WeightedRows& rows, Holdout holdout, Index most_rows = kMostRows);
  BasisTrainer(const BasisTrainer&) = delete;
  BasisTrainer& operator=(const BasisTrainer&) = delete;
  ~BasisTrainer() = default;

  [[nodiscard]] const WeightedRows& fitted_rows() const { return fitted_; }

  /// The gains that give each column a width of √d standard deviations. Two unrelated rows are then
  /// about √2 widths apart.
  [[nodiscard]] Vector usual_gains() const;

  /// A network with the kernel, the gains and the mixing of `shape`, and up to `count` centres.
  /// Seen through too wide a kernel, fine detail passes for noise, and training would not find it.
  /// So the gains are raised for as long as that helps.
  [[nodiscard]] RbfNetwork started(RbfNetwork shape, Index count);

  /// `shape` with a projection on the columns of `directions`, which is scaled so that the rows
  /// have a spread of one width about their mean.
  [[nodiscard]] RbfNetwork projected_on(const Matrix& directions, RbfNetwork shape) const;

  /// The directions that a kernel needs, as columns with the strongest first. They are the
  /// `bending_directions` of a briefly trained network that has the kernel and the ridges of
  /// `shape`.
  [[nodiscard]] Matrix directions(const RbfNetwork& shape);

  /// Takes rows as further centres, until there are `count` or every distinct row is one. They are
  /// drawn as in k-means++ (Arthur and Vassilvitskii, 2007), and more often where errors are large.
  void add_centers(RbfNetwork& network, Index count);

  /// Takes up to so many `steps` of L-BFGS, and leaves the network that had the least `held_error`.
  /// It stops once that has not fallen for a while. The ridge follows the noise that is left.
  void train(RbfNetwork& network, const Moving& moving, Index steps, const Progress& progress = {});

  /// Maximises the evidence of the fitted rows, under a prior about the `usual` network. This needs
  /// no held rows, and so suits a small table, but it cannot keep centres from fitting the noise.
  /// See NetworkLoss for `repeats`.
  void maximise_evidence(RbfNetwork& network, const Moving& moving, const RbfNetwork& usual,
                         double repeats = 0);

  /// Sets the weights and the errors.
  void solve(RbfNetwork& network) { loss_.solve(network); }

  /// The logarithm of the mean squared error on the held rows, averaged over the outputs. Without
  /// held rows it is that of the fitted ones. It is infinite for a network that is not finite.
  [[nodiscard]] double held_error(const RbfNetwork& network) const;

 private:
  BasisTrainer(const WeightedRows& rows, const RowSplit& split);

  /// The ridge for the errors of a network. It is the noise's variance over the prior variance of
  /// the kernel's part, which is taken to be what the linear terms alone leave unexplained.
  [[nodiscard]] double fitting_ridge(const RbfNetwork& network);

  WeightedRows fitted_, held_;
  Vector spreads_;  // the standard deviation of each column, or 1 if it is constant
  NetworkLoss loss_;
  Vector linear_errors_;  // of a network without centres, once they are needed
};

}  // namespace speedkaf::detail
