#include "learned_basis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../basis/basis_trainer.hpp"
#include "../../basis/leading_features.hpp"
#include "grids.hpp"

namespace speedkaf::detail {

namespace {

/// A learned basis and the settings of its filter, with their score.
struct ScoredBasis {
  Projection features;
  EnsembleSettings settings;
  Score score{};
};

/// The map that a basis would replace. It has a feature for each centre.
struct GrowingMap {
  Score score;
  Index features;
};

bool is_as_good(const ScoredBasis& learned, const GrowingMap& growing) {
  const double standard_error = (learned.score.parts - growing.score.parts).norm();
  const bool smaller = learned.features.size() < growing.features;
  return learned.score.value + (ar_grids::kBasisStandardErrors * standard_error) <=
         growing.score.value + (smaller ? ar_grids::kBasisTolerance : 0);
}

/// A network without centres, with the widths and the priors of the kernel filter.
RbfNetwork network_like(const EnsembleSettings& settings, Index columns) {
  RbfNetwork network = RbfNetwork::with_widths(settings.sigma, columns);
  network.ridge = settings.noise;
  network.linear_ridge = settings.noise / (settings.linear * settings.linear);
  network.jitter = ar_grids::kBasisJitter;
  return network;
}

/// With the noise of the search, or with the network's own ridge if that is open and scores better.
ScoredBasis scored_basis(const RbfNetwork& network, const Matrix& rows, ArScorer& scorer,
                         ArChoice choice, bool noise_is_open) {
  ScoredBasis best{leading_features_of(network, rows), choice.ensemble};
  scorer.use_features(best.features);
  best.score = scorer.score_with(choice, best.features.size());
  if (!noise_is_open) return best;
  choice.ensemble.noise = network.ridge;
  choice.ensemble.linear = std::sqrt(network.ridge / network.linear_ridge);
  const Score score = scorer.score_with(choice, best.features.size());
  return score.value < best.score.value ? ScoredBasis{best.features, choice.ensemble, score} : best;
}

}  // namespace

SPEEDKAF_INLINE std::optional<Eigenmap> learn_basis(const ForecasterSettings& request,
                                                    ArScorer& scorer, ArChoice& choice,
                                                    bool doubtful) {
  const GrowingMap growing{scorer.score_with(choice, choice.ensemble.max_centers),
                           scorer.centers_used(choice.ensemble)};
  const WeightedRows rows = scorer.learned_rows();
  if (rows.size() < ar_grids::kRowsToFreeze) return {};
  BasisTrainer trainer(rows, Holdout::kLatest, ar_grids::kBasisRows);
  RbfNetwork network = network_like(choice.ensemble, rows.inputs.rows());
  ScoredBasis best;
  for (Index centers = ar_grids::kFewestLearnedCenters; centers <= ar_grids::kMostLearnedCenters;
       centers *= 2) {
    trainer.add_centers(network, centers);
    trainer.train(network, {/*centers=*/true, /*widths=*/!request.sigma}, ar_grids::kBasisSteps);
    ScoredBasis larger = scored_basis(network, rows.inputs, scorer, choice, !request.noise);
    const double gain = best.score.value - larger.score.value;
    const bool paid = gain > ar_grids::kGainPerDoubling;
    if (paid || (gain > 0 && !is_as_good(best, growing))) best = std::move(larger);
    // Twice the centres are tried only if that is at most half of the growing map's budget, and if
    // one more such gain would catch up with that map.
    const double behind = best.score.value - growing.score.value;
    if (!paid || 4 * centers > choice.ensemble.max_centers || behind > gain ||
        (doubtful && behind > ar_grids::kHopelessBasis))
      break;
  }
  if (!is_as_good(best, growing)) return {};
  choice.ensemble = best.settings;
  return fixed_map(best.features);
}

SPEEDKAF_INLINE Projection leading_features_of(const RbfNetwork& network, const ConstMatrix& rows) {
  const PrincipalBasis basis = principal_basis(network.radial(network.gains.cwiseInverse()),
                                               network, rows, ar_grids::kFrozenResidual);
  return basis.features(needed_features(basis, network));
}

SPEEDKAF_INLINE Eigenmap fixed_map(const Projection& features) {
  return Eigenmap::of(features,
                      EigenmapSettings{{0, 0, features.centers().rows()}, features.size()});
}

}  // namespace speedkaf::detail
