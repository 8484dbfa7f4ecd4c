#include "effect_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "../../basis/basis_trainer.hpp"
#include "../../linalg/order_statistics.hpp"
#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/parallel.hpp"
#include "grids.hpp"
#include "learned_basis.hpp"

namespace speedkaf::detail {
namespace {

/// Rounds of reweighting in the regression on the inputs. A fixed number bounds the time.
constexpr int kHuberRounds = 12;

/// Huber's loss turns from square to linear at this many median errors. For Gaussian noise that is
/// 1.35 standard deviations, the usual choice. The floor keeps the weights of an exact fit finite.
constexpr double kHuberCornerMedians = 2, kLeastHuberCorner = 1e-6;

/// The prior variance of a standardised gain. It is wide, and matters only for an input that does
/// not move or that repeats another.
constexpr double kInputGainVariance = 100;

/// The kernel gets a centre for so many rows, within these limits. On hourly loads and rentals, 16
/// centres were up to 4% worse than 32, and 64 were no better than 48.
constexpr Index kRowsPerEffectCenter = 50;
constexpr Index kMostEffectCenters = 48;
constexpr Index kFewestEffectCenters = 4;

/// Its training takes at most so many steps. That bounds the time of a review, and the filter goes
/// on learning the weights anyway.
constexpr Index kEffectSteps = 40;

/// On held rows, it must bring the changes over a cycle below this share of their size. A smaller
/// gain could be chance, and would not pay for a kernel in every step.
constexpr double kEffectGain = 0.95;

/// The rows x of an InputEffect for the end of the last recording, with z less its slow level.
struct EffectRows {
  WeightedRows rows;
  double first_level;
};

EffectRows effect_rows(const TrainingSet& data, InputEffect::Row row, Index delay,
                       const Vector& z) {
  const Index first = data.size() - z.size();
  const Index start = data.recordings().back().cols() - z.size();
  const auto opening = std::min(z.size(), static_cast<Index>(InputEffect::kLevelMemory));
  EffectRows made{{Matrix(row.values().size(), z.size()), Matrix(1, z.size()), Vector(z.size())},
                  z.head(opening).mean()};
  double level = made.first_level;
  for (Index t = 0; t < z.size(); ++t) {
    const auto u = data.values().col(first + std::max<Index>(t - delay, 0)).tail(data.inputs());
    made.rows.inputs.col(t) = row.advance(start + t, u);
    level += (z[t] - level) / InputEffect::kLevelMemory;
    made.rows.targets(0, t) = z[t] - level;
    made.rows.weights[t] = data.known(first + t) ? 1 : 0;
  }
  return made;
}

/// The inputs that a kernel can read: those that are selected, known in advance, and move often.
Lags kernel_inputs(const TrainingSet& data, const ActingInputs& inputs, const Vector& gains) {
  Lags used;
  for (const Index i : inputs.selected) {
    if (gains[i] != 0 && !data.is_rare_input(i)) used.push_back(i);
  }
  return used;
}

}  // namespace

SPEEDKAF_INLINE Vector input_gains(const TrainingSet& data, Index lag, const ActingInputs& acting) {
  const Index delay = acting.delay;
  const std::vector<Index> times = data.pairs_apart(lag, delay);
  const Index inputs = data.inputs();
  Matrix x = Matrix::Ones(static_cast<Index>(times.size()), inputs + 1);
  Vector y(x.rows());
  for (Index j = 0; j < x.rows(); ++j) {
    const Index t = times[j] - delay;
    x.row(j).head(inputs) = (data.values().col(t) - data.values().col(t - lag)).tail(inputs);
    y[j] = data.unclamped_y()[times[j]] - data.unclamped_y()[times[j] - lag];
  }
  for (const Index i : acting.ignored) x.col(i).setZero();
  Vector gains = Vector::Zero(inputs + 1);
  for (int round = 0; round < kHuberRounds && x.rows() != 0; ++round) {
    poll_interrupt();
    Vector errors = (y - product(x, gains)).cwiseAbs();
    const double corner = std::max(kHuberCornerMedians * median_of(errors), kLeastHuberCorner);
    const Matrix weighted = (corner / errors.array().max(corner)).matrix().asDiagonal() * x;
    gains = Ridge(inner_products(weighted, x), corner * corner / kInputGainVariance)
                .solve(inner_products(weighted, y));
  }
  return gains.head(inputs);
}

SPEEDKAF_INLINE Vector without_input_effect(const TrainingSet& data, const Vector& gains,
                                            Index delay) {
  Vector z = data.y();
  for (Index t = delay; t < data.size(); ++t) {
    const double effect = data.values().col(t - delay).tail(data.inputs()).dot(gains);
    // An extreme value that the inputs explain is no longer one.
    const double unclamped = data.unclamped_y()[t] - effect;
    z[t] = data.known(t) && std::abs(unclamped) < std::abs(z[t]) ? unclamped : z[t] - effect;
  }
  return z;
}

SPEEDKAF_INLINE void add_effect_kernel(const TrainingSet& data, const ActingInputs& inputs,
                                       const Lags& seasons, InputEffect& effect, Vector& z) {
  const InputEffect::Row row(seasons, kernel_inputs(data, inputs, effect.gains()));
  const auto [all, level] = effect_rows(data, row, inputs.delay, z);
  std::vector<Index> known;
  for (Index t = 0; t < all.size(); ++t) {
    if (all.weights[t] > 0) known.push_back(t);
  }
  const WeightedRows rows = all.at(known);
  const Index centers = std::min(rows.size() / kRowsPerEffectCenter, kMostEffectCenters);
  if (row.used().empty() || centers < kFewestEffectCenters) return;

  // The held rows lie all through the recording, so that the basis sees every time of the year.
  BasisTrainer trainer(rows, Holdout::kBlocks);
  RbfNetwork shape;
  shape.linear = false;
  shape.gains = trainer.usual_gains();
  shape.jitter = ar_grids::kBasisJitter;
  RbfNetwork network = trainer.started(shape, centers);
  trainer.train(network, {/*centers=*/true, /*widths=*/true}, kEffectSteps);

  const Vector rest = z - network.predict(all.inputs).transpose();
  double before = 0;
  double after = 0;
  for (Index j = 0; j < rows.size(); ++j) {
    const Index t = known[j];
    if (t < seasons.back() || !RowSplit::holds(Holdout::kBlocks, j, rows.size())) continue;
    before += std::abs(z[t] - z[t - seasons.back()]);
    after += std::abs(rest[t] - rest[t - seasons.back()]);
  }
  if (!(after < kEffectGain * before)) return;

  FilterSettings settings;
  settings.any_basis = false;
  Filter kernel(fixed_map(leading_features_of(network, rows.inputs)), Rule::tracker(network.ridge),
                settings);
  for (Index j = 0; j < rows.size(); ++j) kernel.step(rows.inputs.col(j), rows.targets(0, j));
  effect.add_kernel(std::move(kernel), row, level);
  z = rest;
}

}  // namespace speedkaf::detail
