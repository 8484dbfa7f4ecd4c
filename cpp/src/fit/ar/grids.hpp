// Where the search for an ArPredictor's settings looks, and what it must gain to move.
//
// All values are for standardised data. A score is about the logarithm of a mean squared error, so
// a gain of 0.01 is 1% of that error. Unless a comment derives it, a value is a round number that
// trades the time of a search against how close it comes to the best settings.
#pragma once

#include <array>
#include <vector>

#include "pattern_search.hpp"

namespace speedkaf::detail::ar_grids {

// ---- Ladders: the values that each axis may take. The error depends on the ratio of two widths or
// noises and not on their difference, so the rungs are about evenly spaced in the logarithm.

/// Numbers of recent lags. What matters further back is found as a long lag or a season.
inline Ladder orders() { return {0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 24, 32}; }

/// The most recent values of all inputs together in a row, which bounds the cost of many inputs.
/// Each input may always have one.
inline constexpr double kMostInputValues = 64;

/// Two unrelated rows of d values are about √(2d) apart. So the narrowest kernel sees only close
/// neighbours, and the widest is all but a polynomial of low degree over the data.
inline Ladder widths() { return {0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 32}; }

/// From a signal that is exact but for round-off, to one on which the kernel is all but turned off.
inline Ladder noises() { return {1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100}; }

/// From linear terms that are all but turned off, to ones that are all but free.
inline Ladder linear_priors() { return {0.001, 0.03, 0.3, 3}; }

/// The rung that allows linear coefficients of an ordinary size. It serves where none is searched
/// for: when the user has given both sigma and noise, and at a start that assumes drift.
inline constexpr double kOrdinaryLinearPrior = 0.3;

/// From lags that count alike, to a kernel that all but ignores the oldest.
inline Ladder tapers() { return {1, 3, 10, 30}; }

/// From inputs that act more sharply than y does, to ones that act almost linearly.
inline Ladder input_widths() { return {0.3, 1, 3, 10}; }

/// With and without.
inline Ladder long_lags() { return {1, 0}; }

/// Memories of all samples, and of 10,000, 2,000, 500, 200, 100 and 20.
inline Ladder forgettings() { return {1, 0.9999, 0.9995, 0.998, 0.995, 0.99, 0.95}; }

// ---- Starting points

/// It has the highest orders and the long lags, so no point has a longer memory. The linear
/// analysis then sets the orders, and each seed sets the width and the noise. The taper is steep: a
/// lag too many then costs little, so the first choice of the order does not decide the result.
inline constexpr Point kStart = changed({}, {{kOrder, 32},
                                             {kInputOrder, 32},
                                             {kWidth, 1},
                                             {kNoise, 1},
                                             {kLinear, 0.03},
                                             {kTaper, 10},
                                             {kInputWidth, 1},
                                             {kLongLags, 1},
                                             {kForgetting, 1}});

/// A plant's response is spread over its lags, so all count alike, and its linear part is freer.
inline constexpr Point kFreeRunStart =
    changed(kStart, {{kLinear, kOrdinaryLinearPrior}, {kTaper, 1}});

/// Long lags are looked for beside this many recent ones at most. A longer run of lags could stand
/// in for a short season, and so hide it.
inline constexpr double kOrderBesideLongLags = 3;

/// A linear model may need many lags where a nonlinear one needs few. So a first search also starts
/// from a low order, and from a medium one without the long lags.
inline constexpr double kLowOrder = 2, kMediumOrder = 8;

/// Noise on y favours a long memory of the inputs. A descent from a short one does not get there,
/// so a search for free runs starts a second time from this input order.
inline constexpr double kLongInputOrder = 24;

struct KernelSeed {
  double width, noise;
};

/// Each choice of lags is tried with each of these. They range from a noisy series to a clean one,
/// and then to a sharply curved one and a very smooth one.
inline constexpr std::array<KernelSeed, 5> kKernelSeeds{
    {{1, 1}, {1, 1e-2}, {1, 1e-4}, {0.5, 1e-3}, {4, 1e-6}}};

/// Starts for forgetting, at the best point without it. The first only forgets a little. Forgetting
/// lets the weights wander, and the noise holds them back, so the faster ones come with a noise of
/// at least `kDriftNoise`. The last is for a plant with inputs, which looks smoother than it is
/// while nothing is forgotten, and so also gets a narrower kernel.
inline constexpr double kSlowForgetting = 0.9999, kMediumForgetting = 0.9995;
inline constexpr double kDriftNoise = 0.1;
inline constexpr double kPlantForgetting = 0.995, kPlantWidth = 0.5;

// ---- Directions, in the order in which a sweep takes them

/// The first two keep the scorer's features, and so are cheap. A wider kernel is flatter, and fits
/// the same curve only with less noise, so those two also move together. The noise comes again at
/// the end, since every other move changes its best value.
inline Directions all_directions() {
  return {{{kNoise, 1}}, {{kLinear, 1}},     {{kWidth, 1}, {kNoise, -1}},
          {{kOrder, 1}}, {{kInputOrder, 1}}, {{kWidth, 1}},
          {{kTaper, 1}}, {{kInputWidth, 1}}, {{kLongLags, 1}},
          {{kNoise, 1}}};
}

/// For a large model, whose centres can afford more lags and finer widths than a small one's.
inline Directions large_model_directions() {
  return {{{kOrder, 1}}, {{kTaper, 1}}, {{kWidth, 1}, {kNoise, -1}}, {{kNoise, 1}}};
}

/// For a model that forgets: faster forgetting alone, then with more noise, and then all the rest.
inline Directions forgetting_directions() {
  Directions all = all_directions();
  all.insert(all.begin(), {{{kForgetting, 1}}, {{kForgetting, 1}, {kNoise, 1}}});
  return all;
}

/// The most sweeps over the directions. A search that starts from an earlier result has less far to
/// go, and each score of a large model is costly.
inline constexpr int kSweepsFromScratch = 3, kSweepsFromResult = 2, kSweepsOfLargeModel = 1;

// ---- Budgets of centres. A step costs the square of the budget.

/// A model gets from the fewest to the most, by doubling. The search itself uses the fewest, and
/// refines a "large" model, which is one with the most, on `kManyCenters`.
inline constexpr Index kFewestCenters = 64, kManyCenters = 128, kMostCenters = 256;

/// A kernel whose centres do not pay is then halved, down to this many. They cost less than the
/// rest of a step, and can still show that the series has turned nonlinear.
inline constexpr Index kShrunkCenters = 16;

// ---- A learned basis

/// It has from the fewest centres to the most, by doubling.
inline constexpr Index kFewestLearnedCenters = 16, kMostLearnedCenters = 64;

/// The rows that it takes to fix a basis. With fewer, later rows would often lie where none
/// reaches.
inline constexpr Index kRowsToFreeze = 600;

/// The rows and the steps of a training. Twice as many of either gained under 1% on average.
inline constexpr Index kBasisRows = 3000, kBasisSteps = 50;

/// See RbfNetwork. This much keeps the coefficients within what an export to float can follow.
inline constexpr double kBasisJitter = 1e-6;

/// A centre is dropped if this share of it, or less, lies outside the others' span.
inline constexpr double kFrozenResidual = 1e-6;

/// It replaces the growing map if, with so many standard errors added, it loses at most this much.
/// One that saves no features may lose nothing.
inline constexpr double kBasisStandardErrors = 2, kBasisTolerance = 0.03;

/// If the growing map's score on all rows has a larger standard error, a few rare events carry its
/// error. The held fifth may have none of them, and then cannot judge a basis. It lies between
/// what we measured on ordinary series and on a laser that collapses now and then.
inline constexpr double kRareEventsStandardError = 0.17;

/// Where the growing map has won so far, a basis that is this far behind it is not given more
/// centres. On a very clean series they might still catch up, but most reviews would try in vain.
inline constexpr double kHopelessBasis = 1;

// ---- Least gains. Each keeps the search from paying for what may be chance.

/// For a move.
inline constexpr double kLeastGain = 0.003;

/// For a move of a large model, where each further try is costly.
inline constexpr double kCostlyGain = 0.03;

/// For a move of a large model that is doing well, since any move means training it again.
inline constexpr double kGainToRetrain = 0.1;

/// For twice as many centres, which make a step four times as costly.
inline constexpr double kGainPerDoubling = 0.05;

/// For forgetting. It also makes up for too few centres, and a large model is scored on half of its
/// own, so more is asked there.
inline constexpr double kGainToForget = 0.01, kLargeGainToForget = 0.15;

/// For the kernel filter over a linear one, to predict alone and not in a blend.
inline constexpr double kGainOverLinear = 0.1;

// ---- Rows

/// The latest rows in which seasons and lags are looked for: four cycles of the longest season that
/// is tried. If the user gives a longer one, they are `kAnalysedCycles` of that.
inline constexpr Index kAnalysedRows = 10000, kAnalysedCycles = 3;

/// The latest rows on which points are scored. A search for free runs takes twice as many. The few
/// scores that decide the number of features take twice as many as the search.
inline constexpr Index kSearchedRows = 2500;

/// With fewer scored rows, chance would decide, so the first seed is taken without a search.
inline constexpr Index kFewestScored = 12;

// ---- Aims, where they differ from the default of `Aim`

/// A model for simulation is judged mostly on long free runs.
inline constexpr Index kFreeRunHorizon = 400;
inline constexpr double kFreeRunWeight = 0.75;

/// A horizon that the user gives counts as much as the first step. It is cut to a length of which
/// the searched rows hold several.
inline constexpr double kGivenHorizonWeight = 0.5;
inline constexpr Index kLongestScoredHorizon = kSearchedRows / 6;

}  // namespace speedkaf::detail::ar_grids
