#include "network_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../basis/basis_trainer.hpp"

namespace speedkaf::detail {

namespace {

/// The noise that the prior expects, beside a signal of variance 1. It is a middling value, and the
/// prior about it is wide.
constexpr double kUsualTableNoise = 0.1;

/// With fewer rows than this, the evidence says nothing.
constexpr Index kFewestEvidenceRows = 4;

/// The centres for the evidence of a larger table's sample. With half as many it chose widths that
/// did a third worse on the later rows of smooth recordings, and twice as many gained nothing.
constexpr Index kSampleCenters = 200;

/// The budget is halved until it is at most this, and gives the centres of stages 1 and 2. Those
/// train three networks, so they must be small, and doubling then ends just at the budget.
constexpr Index kMostScoutCenters = 63;

/// The steps of a training in stage 1, 2 and 3. The first only has to rank two kernels, the
/// second has the most parameters, and the third starts from a trained network.
constexpr Index kScoutSteps = 40, kProjectionSteps = 80, kGrowthSteps = 60;

/// The order of the Matérn kernel. Its functions have a slope, but no curvature.
constexpr double kRoughOrder = 1.5;

/// What twice the centres must take off the log of the held mean squared error, and what a
/// projection must, with its many parameters. Smaller differences than the last count as a tie.
constexpr double kDoublingGain = 0.02, kProjectionGain = 0.04, kTableTie = 0.005;

/// A projection has d² entries. It is tried if there is a row for each, up to so many columns.
constexpr Index kMostProjectedColumns = 64;

/// The steps of one training are limited so that rows · (centres + columns)² adds up to this at
/// most, which takes about a quarter of a second. But a wide or long table still gets a few.
constexpr double kTableTrainingWork = 6e9;
constexpr Index kFewestTableSteps = 5;

/// The ridge is tuned by this factor, up to so many times in each direction. The held error is flat
/// within one rung, and training has already brought the ridge near.
constexpr double kRidgeRung = 3;
constexpr int kRidgeRungs = 6;

/// The network that the settings ask for, with the usual values for those left open.
RbfNetwork usual_network(const TableSettings& settings, const WeightedRows& rows, Index varying) {
  RbfNetwork network = RbfNetwork::with_widths(
      settings.sigma.value_or(Vector::Constant(1, std::sqrt(varying))), rows.inputs.rows());
  // The radial and the linear part each have half of the signal.
  network.ridge = 2 * settings.noise.value_or(kUsualTableNoise * rows.weights.mean());
  network.linear_ridge = network.ridge * static_cast<double>(varying);
  return network;
}

RbfNetwork on_new_centers(BasisTrainer& trainer, RbfNetwork network, Index count) {
  network.centers.resize(Eigen::NoChange, 0);
  trainer.add_centers(network, count);
  return network;
}

/// The stages of `search_network`.
class NetworkSearch {
 public:
  NetworkSearch(const TableSettings& settings, const WeightedRows& rows, Holdout holdout)
      : settings_(&settings),
        rows_(&rows),
        trainer_(rows, holdout),
        most_centers_(settings.max_centers.value_or(settings.usual_centers)) {}

  /// `sampled` is what the evidence chose, from the start `usual`.
  RbfNetwork search(const RbfNetwork& sampled, RbfNetwork usual, const Progress& progress) {
    Index scouts = most_centers_;
    while (scouts > kMostScoutCenters) scouts = (scouts + 1) / 2;
    RbfNetwork best = on_new_centers(trainer_, sampled, scouts);
    train(best, kScoutSteps);
    if (!settings_->sigma) {
      // It starts afresh, since the evidence of a sample can settle on the wrong columns.
      usual.order = kRoughOrder;
      RbfNetwork rough = trainer_.started(std::move(usual), scouts);
      train(rough, kScoutSteps);
      keep_if_better(best, std::move(rough), 0);
      try_projection(best);
    }
    double_centers(best, progress);
    set_ridge(best, sampled.ridge);
    // Its centres come from the held rows too, since later rows may well lie near only those.
    BasisTrainer on_all(*rows_, Holdout::kNone);
    RbfNetwork unmoved = on_new_centers(on_all, sampled, most_centers_);
    trainer_.solve(unmoved);
    set_ridge(unmoved, sampled.ridge);
    keep_if_better(best, std::move(unmoved), kTableTie);
    return best;
  }

 private:
  void train(RbfNetwork& network, Index steps) {
    const auto columns = static_cast<double>(network.size() + network.linear_size());
    const double step_cost = static_cast<double>(trainer_.fitted_rows().size()) * columns * columns;
    const auto affordable = static_cast<Index>(kTableTrainingWork / step_cost);
    trainer_.train(network, {/*centers=*/true, /*widths=*/!settings_->sigma},
                   std::clamp(affordable, kFewestTableSteps, steps));
  }

  bool keep_if_better(RbfNetwork& best, RbfNetwork other, double gain) {
    if (!(trainer_.held_error(other) < trainer_.held_error(best) - gain)) return false;
    best = std::move(other);
    return true;
  }

  void try_projection(RbfNetwork& best) {
    const Index d = best.gains.size();
    if (d == 1 || d > kMostProjectedColumns || d * d > trainer_.fitted_rows().size()) return;
    RbfNetwork projected = best;
    projected.mixing.setIdentity(d, d);
    train(projected, kProjectionSteps);
    keep_if_better(best, std::move(projected), kProjectionGain);
  }

  /// A tie goes to the larger network, which has room for the rows to come. A budget that the user
  /// gave is used in full.
  void double_centers(RbfNetwork& best, const Progress& progress) {
    const bool given = settings_->max_centers.has_value();
    for (bool paid = true; best.size() < most_centers_ && (paid || given);) {
      if (progress) progress(static_cast<double>(best.size()) / static_cast<double>(most_centers_));
      RbfNetwork larger = best;
      trainer_.add_centers(larger, std::min(2 * best.size(), most_centers_));
      if (larger.size() == best.size()) return;
      train(larger, kGrowthSteps);
      paid = trainer_.held_error(larger) < trainer_.held_error(best) - kDoublingGain;
      if (!keep_if_better(best, std::move(larger), given ? -kInfinity : -kTableTie)) return;
    }
  }

  /// To the `given` one if the user has set the noise, and otherwise to the best on the held rows.
  void set_ridge(RbfNetwork& best, double given) {
    if (settings_->noise) {
      best.ridge = given;
      trainer_.solve(best);
      return;
    }
    for (const double factor : {kRidgeRung, 1 / kRidgeRung}) {
      for (int i = 0; i < kRidgeRungs; ++i) {
        RbfNetwork other = best;
        other.ridge *= factor;
        trainer_.solve(other);
        if (!keep_if_better(best, std::move(other), kTableTie)) break;
      }
    }
  }

  const TableSettings* settings_;
  const WeightedRows* rows_;
  BasisTrainer trainer_;
  Index most_centers_;
};

}  // namespace

SPEEDKAF_INLINE RbfNetwork search_network(const TableSettings& settings, const WeightedRows& rows,
                                          Holdout holdout, const Vector& repeats, Index varying,
                                          const Progress& progress) {
  const bool small = holdout == Holdout::kNone;
  const std::vector<Index> sample = RowSplit(rows.size(), Holdout::kNone, kSmallTableRows).fitted;
  BasisTrainer trainer(rows.at(sample), Holdout::kNone);
  const RbfNetwork usual = usual_network(settings, rows, varying);
  RbfNetwork network = usual;
  trainer.add_centers(
      network, small ? settings.max_centers.value_or(settings.usual_centers) : kSampleCenters);
  const bool has_targets = !rows.targets.isZero(0);
  if (rows.size() >= kFewestEvidenceRows && has_targets && !(settings.sigma && settings.noise)) {
    trainer.maximise_evidence(
        network, {/*centers=*/false, /*widths=*/!settings.sigma, /*ridges=*/!settings.noise}, usual,
        repeats(sample).sum());
  }
  return small || !has_targets
             ? network
             : NetworkSearch(settings, rows, holdout).search(network, usual, progress);
}

}  // namespace speedkaf::detail
