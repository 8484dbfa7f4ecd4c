// Eigenmap::fit with targets: from the user's kernel to an RbfNetwork, and back.
#include <algorithm>
#include <utility>
#include <vector>

#include "../features/principal_basis.hpp"
#include "../features/selection.hpp"
#include "../support/subnormals.hpp"
#include "basis_trainer.hpp"
#include "speedkaf/features/eigenmap.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Beyond this many steps, the held error of the tables that we tried fell by a few percent more.
constexpr Index kEigenmapTrainingSteps = 300;

/// A filter may have no constant term, so the basis is trained to give a target's mean too. But the
/// mean counts as at most this many standard deviations, or training would fit nothing else.
constexpr double kLargestTargetMean = 3;

/// The place of the term whose widths are learned: the first Gaussian or Matérn.
Index trained_term(const Kernel& kernel) {
  const auto& terms = kernel.terms();
  const auto found =
      std::find_if(terms.begin(), terms.end(), [](const Term& term) { return term.stationary(); });
  require(found != terms.end() && !kernel.has_custom_term(),
          "fitting with y learns the widths of a Gaussian, Laplacian or Matern kernel, alone or in "
          "a sum of built-in kernels; use one of those, or leave y out");
  return found - terms.begin();
}

/// A network without centres, whose kernel is `kernel` over the weight of its term `trained`.
detail::RbfNetwork network_of(const Kernel& kernel, Index trained, Index columns) {
  const TermSettings& radial = kernel.terms()[trained].settings();
  auto network = detail::RbfNetwork::with_widths(radial.sigma, columns);
  network.linear = false;
  if (radial.shape == Shape::kMatern) network.order = radial.order;
  for (const Term& term : kernel.terms()) {
    if (&term.settings() != &radial)
      network.others = network.others + (1 / radial.weight) * Kernel(term.settings());
  }
  return network;
}

Kernel with_widths(const Kernel& kernel, Index trained, const Vector& sigma) {
  Kernel changed;
  for (const Term& term : kernel.terms()) {
    TermSettings settings = term.settings();
    if (&term == &kernel.terms()[trained]) settings.sigma = sigma;
    changed = changed + Kernel(std::move(settings));
  }
  return changed;
}

/// The rows that have a weight, with the outputs that vary among them. Those and the weights are
/// scaled, so that no sum of their squares overflows.
detail::WeightedRows informative_rows(const ConstMatrix& samples, const ConstMatrix& targets,
                                      const Vector& weights) {
  std::vector<Index> counted;
  for (Index t = 0; t < weights.size(); ++t) {
    if (weights[t] > 0) counted.push_back(t);
  }
  require(!counted.empty(), "every weight is zero; give at least one row a positive weight");
  detail::WeightedRows rows{detail::columns_at(samples, counted),
                            detail::columns_at(targets, counted),
                            weights(counted) / weights.maxCoeff()};
  rows.scale_targets();
  const Vector means = rows.mean(rows.targets);
  rows.targets.colwise() -=
      means - means.cwiseMax(-kLargestTargetMean).cwiseMin(kLargestTargetMean);
  return rows;
}

}  // namespace

SPEEDKAF_INLINE void Eigenmap::fit_turned(const ConstMatrix& samples, const ConstMatrix& targets,
                                          const BasisTraining& training) {
  const Vector& weights = training.weights;
  const Index count = training.centers.value_or(
      settings_.max_centers == kUnlimited ? settings_.n_components : settings_.max_centers);
  require_between("centers (which max_centers limits)", static_cast<double>(count), 1,
                  static_cast<double>(settings_.max_centers));
  const Kernel& kernel = dictionary_.kernel();
  const Index trained = trained_term(kernel);
  if (weights.size() != 0) require_sample_weights(weights, samples.cols());
  const FlushSubnormals flush;
  detail::WeightedRows rows = informative_rows(
      samples, targets, weights.size() != 0 ? weights : Vector::Ones(samples.cols()));
  if (rows.size() < detail::BasisTrainer::kFewestRows || rows.targets.rows() == 0) {
    if (training.centers) {
      const Span span = choose_landmarks(kernel, rows.inputs, {0, 0, count});
      *this = of(PrincipalBasis(span, rows.inputs).features(settings_.n_components), settings_);
    } else {
      fit_turned(rows.inputs);
    }
    return;
  }
  // A shift changes no stationary kernel, and keeps the digits of columns that are far from zero.
  const Vector origin = rows.mean(rows.inputs) * (kernel.stationary() ? 1 : 0);
  rows.inputs.colwise() -= origin;
  detail::BasisTrainer trainer(rows, holdout_for(rows));
  rows.inputs.colwise() += origin;

  // The given widths may not suit the columns' units, so the usual ones are tried too.
  detail::RbfNetwork shape = network_of(kernel, trained, samples.rows());
  detail::RbfNetwork network = trainer.started(shape, count);
  shape.gains = trainer.usual_gains();
  shape = trainer.started(shape, count);
  if (trainer.held_error(shape) < trainer.held_error(network)) network = std::move(shape);
  Kernel::require_bounded(network.weights);
  trainer.train(network, {/*centers=*/true, /*widths=*/true}, kEigenmapTrainingSteps,
                training.progress);

  const Kernel learned = with_widths(
      kernel, trained, network.gains.cwiseInverse().cwiseMax(1 / kLargest).cwiseMin(kLargest));
  const Matrix centers = network.centers.colwise() + origin;
  PrincipalBasis basis(choose_landmarks(learned, centers, {0, 0, count}), rows.inputs);
  basis.keep(centers, network.weights);
  *this = of(basis.features(settings_.n_components), settings_);
  learned_ = size();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
