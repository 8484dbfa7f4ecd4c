#include "grids.hpp"

#include <cmath>

namespace speedkaf::detail::narx_grids {

namespace {

Lags lags_from(Index first, Index count, Index stride = 1) {
  Lags lags(count);
  for (Index i = 0; i < count; ++i) lags[i] = first + (i * stride);
  return lags;
}

template <class Value, std::size_t size>
std::vector<Value> listed(const std::array<Value, size>& grid) {
  return {grid.begin(), grid.end()};
}

}  // namespace

SPEEDKAF_INLINE std::vector<LagSet> lag_sets(bool has_inputs, double smoothness, bool full_search) {
  std::vector<LagSet> sets;
  const auto add = [&](const auto& grid) {
    for (const LagOrders& orders : grid)
      sets.push_back({lags_from(1, orders.outputs), lags_from(0, orders.inputs)});
  };
  if (has_inputs) {
    add(kOrdersWithInputs);
  } else {
    add(kOrdersWithoutInputs);
  }
  if (!full_search) return sets;
  if (has_inputs) {
    add(kMoreOrdersWithInputs);
  } else if (smoothness > kLongWindowSmoothness) {
    for (const auto& [count, stride] : kLongWindows)
      sets.push_back({lags_from(1, count, stride), {}});
  }
  for (const auto& [count, stride] : kSparseWindows) {
    if (1 - smoothness > kMostStrideDecorrelation / static_cast<double>(stride * stride)) break;
    // The inputs need not be smooth, so they keep every lag up to the third of the outputs.
    sets.push_back({lags_from(1, count, stride), lags_from(0, has_inputs ? 2 + (2 * stride) : 0)});
  }
  return sets;
}

SPEEDKAF_INLINE std::vector<LagSet> long_lag_sets(bool has_inputs) {
  std::vector<LagSet> sets;
  if (has_inputs) {
    for (const LagOrders& orders : kLongLinearOrders)
      sets.push_back({lags_from(1, orders.outputs), lags_from(0, orders.inputs)});
  } else {
    for (const auto& [count, stride] : kInterpolantWindows)
      sets.push_back({lags_from(1, count, stride), {}});
  }
  return sets;
}

SPEEDKAF_INLINE std::vector<KernelDesign> shortlist_designs(const TrainingSet& data,
                                                            bool full_search) {
  if (!full_search) return listed(kQuickShortlist);
  if (data.inputs() == 0) return listed(kNoInputShortlist);
  return data.outputs() > kFewOutputs ? listed(kManyOutputShortlist) : listed(kPlantShortlist);
}

SPEEDKAF_INLINE std::vector<KernelDesign> final_designs(const TrainingSet& data, bool full_search) {
  if (!full_search) return listed(kQuickFinal);
  if (data.inputs() == 0) return listed(kNoInputFinal);
  return data.outputs() > kFewOutputs ? listed(kManyOutputFinal) : listed(kPlantFinal);
}

SPEEDKAF_INLINE std::vector<double> feedback_weights(const NarxLags& lags, double error) {
  // Sensitivity does not follow a gradient through the turning of a row.
  if (lags.lags.empty() || lags.turns()) return {0};
  if (lags.inputs != 0) return listed(kPlantFeedbackWeights);
  if (error < kNoiselessError) return {0};
  return listed(kNoInputFeedbackWeights);
}

SPEEDKAF_INLINE double prediction_cost(const NarxParameters& model) {
  const Index directions = model.centers.cols();
  const auto of_row = static_cast<double>(model.base.rows() *
                                          (kMultiplyAddsPerEntry + model.base.cols() + directions));
  const auto of_kernel =
      static_cast<double>(model.centers.rows() * (kMultiplyAddsPerExp + directions));
  return kCostOfCall + (kCostOfMultiplyAdd * of_row) + (kCostOfMultiplyAdd * of_kernel);
}

SPEEDKAF_INLINE double regression_cost(const NarxParameters& model, double rows) {
  const auto features = static_cast<double>(model.features());
  return (rows * (prediction_cost(model) + (kCostOfGramEntry * features * features))) +
         (kCostOfRegressionSolves * std::pow(features, 3));
}

SPEEDKAF_INLINE double training_row_cost(const NarxParameters& model, const NarxLags& lags,
                                         double parameters) {
  return (kPredictionsPerIteration * prediction_cost(model)) +
         (static_cast<double>(lags.outputs) * parameters *
          ((kCostOfHessianEntry * parameters) + kCostOfGradientEntry +
           (kCostOfSensitivityEntry * static_cast<double>(lags.output_entries()))));
}

SPEEDKAF_INLINE double training_solve_cost(double parameters) {
  return kCostOfTrainingSolves * std::pow(parameters, 3);
}

}  // namespace speedkaf::detail::narx_grids
