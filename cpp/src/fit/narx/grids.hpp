// What the NARX search tries, and how much work it may spend on each try.
//
// The full search of `fit` trains its candidates. The quick search beside a stream only regresses,
// and uses shorter lists. The values are round numbers that span a range, and are not optima: a
// longer list can find a better model, but takes longer and gives chance more candidates to favour.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "../../forecast/lags.hpp"
#include "../../forecast/narx/model.hpp"
#include "../../forecast/narx/window.hpp"
#include "../training_set.hpp"
#include "regression.hpp"

namespace speedkaf::detail {

/// The work that one candidate may take.
struct TrainingBudget {
  Index examples = 0;    ///< the rows of its regression
  double cost = 0;       ///< of training at one feedback weight, in the units of the cost model
  Index iterations = 0;  ///< at one feedback weight; 0 for regression alone

  /// The feedback weight stops rising once the mean squared error of validation is below this
  /// multiple of that of training.
  double good_enough_ratio = 0;
};

namespace narx_grids {

// ---- Lags

/// The outputs at `outputs` lags from 1 up, and the inputs at `inputs` lags from 0 up.
struct LagOrders {
  Index outputs, inputs;
};

/// Without inputs the order doubles, since the dimension of the system is unknown.
inline constexpr std::array<LagOrders, 5> kOrdersWithoutInputs{
    {{1, 0}, {2, 0}, {4, 0}, {8, 0}, {16, 0}}};

/// A linear plant of order n needs n outputs and n + 1 inputs. The orders without outputs are
/// finite impulse responses, which cannot go unstable.
inline constexpr std::array<LagOrders, 6> kOrdersWithInputs{
    {{1, 2}, {2, 3}, {4, 5}, {8, 9}, {0, 4}, {0, 16}}};

/// The full search adds a resonator that sees only the present input, the orders in between, and
/// long windows of the inputs, for a dead time or a filter ahead of the nonlinearity.
inline constexpr std::array<LagOrders, 8> kMoreOrdersWithInputs{
    {{2, 1}, {3, 4}, {6, 7}, {12, 13}, {0, 28}, {2, 16}, {6, 24}, {12, 28}}};

/// `count` lags of the outputs, `stride` apart.
struct SpacedLags {
  Index count, stride;
};

/// Neighbouring samples of a smooth series say much the same, so a window must be long to show its
/// state. Without inputs, the full search adds these if neighbours have a correlation above
/// kLongWindowSmoothness.
inline constexpr std::array<SpacedLags, 2> kLongWindows{
    {{/*count=*/10, /*stride=*/2}, {/*count=*/24, /*stride=*/1}}};
inline constexpr double kLongWindowSmoothness = 0.9;

/// It also adds these, with or without inputs, while stride² · (1 − ρ) is within
/// kMostStrideDecorrelation. For a smooth series whose neighbours have the correlation ρ, that is
/// about the correlation lost over one stride, so values a stride apart still have 0.6.
inline constexpr std::array<SpacedLags, 2> kSparseWindows{
    {{/*count=*/6, /*stride=*/3}, {/*count=*/6, /*stride=*/8}}};
inline constexpr double kMostStrideDecorrelation = 0.4;

/// An output that integrates its input is very smooth, so only such a series is also tried with a
/// model of its differences. Leaving out the long windows limits the number of candidates.
inline constexpr double kIntegratorSmoothness = 0.99;
inline constexpr std::size_t kMostIntegratorLags = 6;

/// These bound the cost of a row, and of the window that a run must fill before it starts.
inline constexpr Index kMostRowEntries = 72, kLongestRowLag = 400;

/// A row may have one entry for every ten samples, the usual rule for a regression. Its longest lag
/// may be a sixth of a typical segment, so that most of each segment is left to fit.
inline constexpr Index kSamplesPerEntry = 10, kSegmentPerLongestLag = 6;

/// A structure with many lightly damped modes, or a slow tail, needs a long linear memory. These
/// get no kernel.
inline constexpr std::array<LagOrders, 5> kLongLinearOrders{
    {{0, 48}, {0, 80}, {40, 41}, {80, 81}, {120, 121}}};

/// The windows of an interpolant, from the shortest up. A long one tells apart stretches of an
/// attractor that look alike in one column, and averages out the noise.
inline constexpr std::array<SpacedLags, 4> kInterpolantWindows{
    {{/*count=*/16, /*stride=*/1}, {32, 1}, {32, 2}, {32, 4}}};

/// The limits on those two kinds of row. Neither has a projection to train, so they need fewer
/// samples for each entry.
inline constexpr Index kMostLongRowEntries = 250, kSamplesPerLongEntry = 5;

/// The first kind if there are inputs, and otherwise the second.
std::vector<LagSet> long_lag_sets(bool has_inputs);

/// The lags to try. `smoothness` is the correlation of neighbouring outputs.
std::vector<LagSet> lag_sets(bool has_inputs, double smoothness, bool full_search);

// ---- Kernels. Widths are in standard deviations of the projected row.

/// The quick search shortlists by one plain kernel, which needs no directions to be learned. It
/// then tries half and twice the width, and a projection.
inline constexpr std::array kQuickShortlist{KernelDesign::plain(/*centers=*/96, /*width=*/1)};
inline constexpr std::array kQuickFinal{
    KernelDesign::plain(/*centers=*/128, /*width=*/0.5),
    KernelDesign::plain(/*centers=*/128, /*width=*/2),
    KernelDesign::projected(/*directions=*/6, /*centers=*/96, /*width=*/0.7)};

/// A series without inputs may be chaotic. Its rows then lie on an attractor of low dimension, and
/// a long forecast needs a very exact map, so the kernels are plain and have many centres. The
/// narrow ones are the least smooth beside the attractor, and get a least ridge.
inline constexpr std::array kNoInputShortlist{
    KernelDesign::plain(/*centers=*/96, /*width=*/1),
    KernelDesign::plain(/*centers=*/200, /*width=*/0.5, /*least_ridge=*/1e-7)};
inline constexpr std::array kNoInputFinal{
    KernelDesign::plain(/*centers=*/300, /*width=*/0.5, /*least_ridge=*/1e-8),
    KernelDesign::plain(/*centers=*/300, /*width=*/0.35, /*least_ridge=*/1e-8),
    KernelDesign::plain(/*centers=*/300, /*width=*/0.7),
    KernelDesign::plain(/*centers=*/300, /*width=*/1.4),
    KernelDesign::plain(/*centers=*/200, /*width=*/2.2),
    KernelDesign::projected(/*directions=*/4, /*centers=*/128, /*width=*/0.7)};

/// An interpolant has at most so many centres. Fitting it takes their cube: about 0.2 seconds.
inline constexpr Index kInterpolantExamples = 2500;

/// Its ridge is the one-step error of the best model so far, but at least this.
inline constexpr double kLeastInterpolantRidge = 1e-7;

/// It is tried only if that error is below this, which is 3% of the spread. It never learns again,
/// so on a noisier or less regular series it soon falls behind at the first step.
inline constexpr double kMostInterpolantNoise = 1e-3;

/// A plant is often linear but for a curve in one or a few directions, such as a saturation or a
/// cubic spring. A narrow kernel on one direction can follow a kink. The work may run out, so the
/// small designs come first.
inline constexpr std::array kPlantShortlist{
    KernelDesign::projected(/*directions=*/1, /*centers=*/24, /*width=*/0.35),
    KernelDesign::projected(/*directions=*/4, /*centers=*/48, /*width=*/0.7)};
inline constexpr std::array kPlantFinal{
    KernelDesign::cubic(/*directions=*/1),
    KernelDesign::projected(/*directions=*/1, /*centers=*/48, /*width=*/0.15),
    KernelDesign::cubic(/*directions=*/2),
    KernelDesign::cubic(/*directions=*/3),
    KernelDesign::projected(/*directions=*/2, /*centers=*/36, /*width=*/1),
    KernelDesign::plain(/*centers=*/128, /*width=*/1),
    KernelDesign::additive(/*directions=*/6, /*centers=*/72, /*width=*/1),
    KernelDesign::projected(/*directions=*/6, /*centers=*/96, /*width=*/0.7)};

/// The cost of training grows as the cube of the outputs, so a plant with more than two, which is
/// one complex signal, gets fewer designs.
inline constexpr Index kFewOutputs = 2;
inline constexpr std::array kManyOutputShortlist{KernelDesign::cubic(/*directions=*/3)};
inline constexpr std::array kManyOutputFinal{
    KernelDesign::plain(/*centers=*/128, /*width=*/1),
    KernelDesign::projected(/*directions=*/4, /*centers=*/48, /*width=*/0.7),
    KernelDesign::additive(/*directions=*/6, /*centers=*/48, /*width=*/1)};

/// A kernel may have a centre for every three training samples, so that it cannot interpolate them.
inline constexpr Index kSamplesPerCenter = 3;

/// The kernels by which structures are shortlisted.
std::vector<KernelDesign> shortlist_designs(const TrainingSet& data, bool full_search);

/// The kernels that each structure on the shortlist is then given.
std::vector<KernelDesign> final_designs(const TrainingSet& data, bool full_search);

// ---- Feedback weights

/// An error lasts 1/(1 − γ) samples. For a plant, each stage makes that ten times longer, and so
/// starts from a model whose run stays near the data.
inline constexpr std::array kPlantFeedbackWeights{0.0, 0.9, 0.99, 0.999, 0.9999};

/// A series without inputs may be chaotic and magnify a fed-back error, so errors last only about
/// three and then ten samples.
inline constexpr std::array kNoInputFeedbackWeights{0.0, 0.7, 0.9};

/// Below this mean squared error, such a series has no noise, and no errors worth feeding back.
inline constexpr double kNoiselessError = 1e-8;

/// The rising weights at which to train a model that has this mean squared error.
std::vector<double> feedback_weights(const NarxLags& lags, double error);

// ---- Work

/// Each phase has fewer candidates than the one before, and gives each more. Until the last, the
/// aim is only to rank them, so a validation error within five times the training error will do.
/// NarxSearch scales the costs by its share of the whole budget.
inline constexpr TrainingBudget kLinearBudget{/*examples=*/2500, /*cost=*/0.03e9, /*iterations=*/3,
                                              /*good_enough_ratio=*/25};
inline constexpr TrainingBudget kShortlistBudget{/*examples=*/2500, /*cost=*/0.06e9,
                                                 /*iterations=*/3, /*good_enough_ratio=*/25};
inline constexpr TrainingBudget kKernelBudget{/*examples=*/5000, /*cost=*/0.15e9, /*iterations=*/4,
                                              /*good_enough_ratio=*/25};
inline constexpr TrainingBudget kFinalistBudget{/*examples=*/0, /*cost=*/1e9, /*iterations=*/10,
                                                /*good_enough_ratio=*/1.3};

/// For the winner, which is trained once more on all rows at its own feedback weight.
inline constexpr TrainingBudget kRefitBudget{/*examples=*/20000, /*cost=*/4e9, /*iterations=*/8};

/// The total cost after which a phase starts no more candidates. These hold a search to about 20
/// seconds of the cost model, however long the data. The last only scales the progress reported.
inline constexpr double kShortlistDeadline = 5e9, kKernelDeadline = 12e9, kFinalistDeadline = 17e9,
                        kWholeSearchCost = 22e9;

/// A linear fit ranks structures only roughly. So the best three always get a kernel, and the best
/// eight do while work is left. Of a plant's others, only those near the best do.
inline constexpr std::size_t kStructuresAlwaysTried = 3, kStructuresUsuallyTried = 8;

/// How many structures are shortlisted by the full search, and how many models are trained in full.
/// More than one, since a ranking after brief training can be wrong.
inline constexpr std::size_t kFinalists = 3;

// ---- The cost model
//
// Work is estimated from sizes, in about nanoseconds, and never read from a clock, so that the same
// data gives the same model on any machine. Each term has the order of one loop. Its coefficient is
// a rough time for one pass: matrix products are the cheapest, since they vectorise best.

inline constexpr double kCostOfCall = 150;              ///< of a prediction, whatever its size
inline constexpr double kCostOfMultiplyAdd = 0.3;       ///< in a prediction
inline constexpr Index kMultiplyAddsPerEntry = 12;      ///< to gather an entry of the row
inline constexpr Index kMultiplyAddsPerExp = 8;         ///< for the exponential at a centre
inline constexpr double kCostOfGramEntry = 0.15;        ///< in a regression, for each row
inline constexpr double kCostOfRegressionSolves = 3;    ///< times features³, for all its rounds
inline constexpr double kPredictionsPerIteration = 3;   ///< the run, its slopes and a trial step
inline constexpr double kCostOfHessianEntry = 0.03;     ///< in training, for each error
inline constexpr double kCostOfGradientEntry = 2;       ///< likewise
inline constexpr double kCostOfSensitivityEntry = 0.2;  ///< likewise, for each lagged output
inline constexpr double kCostOfTrainingSolves = 0.1;    ///< times parameters³, in each iteration

/// The cost of one prediction.
double prediction_cost(const NarxParameters& model);

/// The cost of fitting the weights to so many `rows` by regression.
double regression_cost(const NarxParameters& model, double rows);

/// The cost of one row in one iteration of training, in which so many `parameters` move.
double training_row_cost(const NarxParameters& model, const NarxLags& lags, double parameters);

/// The cost of the solves in one such iteration.
double training_solve_cost(double parameters);

}  // namespace narx_grids
}  // namespace speedkaf::detail
