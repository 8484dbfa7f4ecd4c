#include "basis_trainer.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "../linalg/lbfgs.hpp"
#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"
#include "../support/random.hpp"

namespace speedkaf::detail {

namespace {

/// The held rows are tested only after every so many steps, since each test is a pass over them.
constexpr Index kStepsPerTest = 5;

/// Training stops when so many steps, and a third of all so far, have not lowered the held error by
/// this much.
constexpr Index kPatientSteps = 20;
constexpr double kLeastHeldGain = 0.005;

/// The ridge is changed only by more than this factor, since each change costs another pass.
constexpr double kLeastRidgeChange = 1.5;

/// The ridge of a start, before any kernel has shown how much of the error is noise.
constexpr double kStartingRidge = 0.1;

/// A start tries widths that are narrower by this factor, up to so many times.
constexpr double kNarrowing = 2.5;
constexpr int kMostNarrowings = 4;

/// The evidence has converged when a step gains less than this in the log-likelihood of all rows.
constexpr double kLeastEvidenceGain = 0.02;
constexpr Index kMostEvidenceSteps = 40;

/// A row's chance of becoming a centre goes with its error plus this share of the mean error, so
/// that rows that are fitted well are still covered.
constexpr double kEvenNeedShare = 0.5;

/// The network that finds directions. They are only a start, so a short training will do.
constexpr Index kDirectionCenters = 48, kDirectionSteps = 30;

/// A row this near to a centre, in squared widths, would only repeat it.
constexpr double kSameCenterDistance = 1e-12;

}  // namespace

SPEEDKAF_INLINE BasisTrainer::BasisTrainer(const WeightedRows& rows, Holdout holdout,
                                           Index most_rows)
    : BasisTrainer(rows, RowSplit(rows.size(), holdout, most_rows)) {}

SPEEDKAF_INLINE BasisTrainer::BasisTrainer(const WeightedRows& rows, const RowSplit& split)
    : fitted_(rows.at(split.fitted)), held_(rows.at(split.held)), loss_(fitted_) {
  spreads_ = fitted_.mean((fitted_.inputs.colwise() - fitted_.mean(fitted_.inputs)).cwiseAbs2())
                 .cwiseSqrt();
  spreads_ = (spreads_.array() > 1 / kLargest).select(spreads_, 1);
}

SPEEDKAF_INLINE Vector BasisTrainer::usual_gains() const {
  return spreads_.cwiseInverse() / std::sqrt(spreads_.size());
}

SPEEDKAF_INLINE RbfNetwork BasisTrainer::started(RbfNetwork shape, Index count) {
  shape.centers.resize(spreads_.size(), 0);
  shape.ridge = kStartingRidge * fitted_.weights.mean();
  add_centers(shape, count);
  double least = held_error(shape);
  for (int i = 0; i < kMostNarrowings && shape.size() != 0; ++i) {
    RbfNetwork narrower = shape;
    narrower.gains *= kNarrowing;
    solve(narrower);
    const double error = held_error(narrower);
    if (!(error < least - kLeastHeldGain)) break;
    least = error;
    shape = std::move(narrower);
  }
  return shape;
}

SPEEDKAF_INLINE RbfNetwork BasisTrainer::projected_on(const Matrix& directions,
                                                      RbfNetwork shape) const {
  shape.gains = Vector::Ones(spreads_.size());
  shape.mixing = directions;
  const Matrix z = shape.projected(fitted_.inputs);
  const double variance = fitted_.mean((z.colwise() - fitted_.mean(z)).cwiseAbs2()).sum();
  if (variance > 1 / kLargest) shape.gains /= std::sqrt(variance);
  return shape;
}

SPEEDKAF_INLINE Matrix BasisTrainer::directions(const RbfNetwork& shape) {
  const Index d = spreads_.size();
  RbfNetwork scout = started(projected_on(Matrix::Identity(d, d), shape), kDirectionCenters);
  train(scout, {/*centers=*/true, /*widths=*/true}, kDirectionSteps);
  return scout.bending_directions(fitted_.inputs);
}

SPEEDKAF_INLINE void BasisTrainer::add_centers(RbfNetwork& network, Index count) {
  solve(network);
  Vector needs = (network.errors.cwiseInverse().asDiagonal() * loss_.residuals().cwiseAbs2())
                     .colwise()
                     .mean()
                     .cwiseSqrt();
  needs = (needs.array() + (kEvenNeedShare * needs.mean()) + kEpsilon).matrix();
  const Padded<double> z(network.projected(fitted_.inputs).transpose());
  Padded<double> distances;
  distances.resize(z.rows(), 1);
  // Beyond one width, a row is simply not covered. Going by distance there would favour outliers.
  Vector nearest = Vector::Ones(z.rows());
  const auto cover = [&](const Vector& center) {
    simd::loops().squared_distances(simd::padded(z), center.data(), distances.column(0));
    const auto squares = distances.view().col(0).array();
    nearest = (squares > kSameCenterDistance).select(nearest.array().min(squares), 0);
  };
  const Matrix present = network.projected(network.centers);
  for (Index i = 0; i < present.cols(); ++i) cover(present.col(i));

  FixedRandom random(network.size());
  std::vector<Index> drawn;
  while (network.size() + static_cast<Index>(drawn.size()) < count && nearest.maxCoeff() > 0) {
    poll_interrupt();
    double left = random.uniform() * simd::dot(needs, nearest);
    Index row = 0;
    for (Index t = 0; t < nearest.size() && !(left < 0); ++t) {
      left -= needs[t] * nearest[t];
      if (nearest[t] > 0) row = t;
    }
    drawn.push_back(row);
    cover(z.view().row(row));
  }
  const auto added = static_cast<Index>(drawn.size());
  network.centers.conservativeResize(Eigen::NoChange, network.size() + added);
  network.centers.rightCols(added) = columns_at(fitted_.inputs, drawn);
  solve(network);
}

SPEEDKAF_INLINE void BasisTrainer::train(RbfNetwork& network, const Moving& moving, Index steps,
                                         const Progress& progress) {
  solve(network);
  if (network.size() == 0) return;
  double least = held_error(network);
  NetworkObjective objective(loss_, network, moving, spreads_);
  objective.set_ridge(fitting_ridge(network));
  Lbfgs search(objective, Vector::Zero(objective.size()));
  double to_beat = least - kLeastHeldGain;
  Index gained_at = 0;
  for (Index step = 1; step <= steps; ++step) {
    const bool moved = search.step();
    if (moved && step % kStepsPerTest != 0 && step != steps) continue;
    if (!moved) objective.value(search.point());
    const RbfNetwork& latest = objective.network();
    const double error = held_error(latest);
    if (error < least) {
      least = error;
      network = latest;
    }
    if (error < to_beat) {
      to_beat = error - kLeastHeldGain;
      gained_at = step;
    }
    if (progress) progress(static_cast<double>(step) / static_cast<double>(steps));
    if (!moved || step - gained_at >= std::max(kPatientSteps, step / 3)) break;
    const double ridge = fitting_ridge(latest);
    if (std::abs(std::log(ridge / latest.ridge)) < std::log(kLeastRidgeChange)) continue;
    objective.set_ridge(ridge);
    search.refresh();
  }
}

SPEEDKAF_INLINE void BasisTrainer::maximise_evidence(RbfNetwork& network, const Moving& moving,
                                                     const RbfNetwork& usual, double repeats) {
  const double observations =
      (static_cast<double>(fitted_.size()) + repeats) * static_cast<double>(fitted_.targets.rows());
  NetworkLoss evidence(fitted_, true, repeats);
  const auto objective_at = [&](const RbfNetwork& start) {
    NetworkObjective objective(evidence, start, moving, spreads_);
    objective.add_prior(usual, observations);
    return objective;
  };
  const Vector zero = Vector::Zero(objective_at(network).size());
  double least = kInfinity;
  RbfNetwork narrower = network;
  for (int i = 0; i < kMostNarrowings && moving.widths; ++i, narrower.gains *= kNarrowing) {
    const double loss = objective_at(narrower).value(zero);
    if (!(loss < least)) continue;
    least = loss;
    network = narrower;
  }
  NetworkObjective objective = objective_at(network);
  Lbfgs search(objective, zero);
  for (Index step = 0; step < kMostEvidenceSteps; ++step) {
    const double before = search.value();
    if (!search.step() || observations * (before - search.value()) < kLeastEvidenceGain) break;
  }
  objective.value(search.point());
  network = objective.network();
}

SPEEDKAF_INLINE double BasisTrainer::held_error(const RbfNetwork& network) const {
  Vector errors = network.errors;
  if (held_.size() != 0)
    errors = held_.mean((held_.targets - network.predict(held_.inputs)).cwiseAbs2());
  const double error = (errors.array() + std::numeric_limits<double>::min()).log().mean();
  return std::isnan(error) ? kInfinity : error;
}

SPEEDKAF_INLINE double BasisTrainer::fitting_ridge(const RbfNetwork& network) {
  if (linear_errors_.size() == 0) {
    RbfNetwork flat = network;
    flat.centers.resize(spreads_.size(), 0);
    NetworkLoss(fitted_).solve(flat);
    linear_errors_ = flat.errors;
  }
  return fitted_.weights.mean() *
         std::exp(network.errors.cwiseQuotient(linear_errors_).array().log().mean());
}

}  // namespace speedkaf::detail
