#include "structures.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../linalg/products.hpp"
#include "../segments.hpp"
#include "examples.hpp"

namespace speedkaf::detail {

namespace {

Lags lags_from(Index first, Index count, Index stride = 1) {
  Lags lags(count);
  for (Index i = 0; i < count; ++i) lags[i] = first + (i * stride);
  return lags;
}

/// From few lags to many. A smooth record also gets windows that reach far with few of them.
std::vector<LagSet> usual_layouts(bool has_inputs, double smoothness, bool thorough) {
  using Orders = std::vector<std::pair<Index, Index>>;
  Orders orders{{1, 0}, {2, 0}, {4, 0}, {8, 0}, {16, 0}};
  if (has_inputs) orders = {{1, 2}, {2, 3}, {4, 5}, {8, 9}, {0, 4}, {0, 16}};
  if (has_inputs && thorough)
    orders.insert(orders.end(),
                  {{2, 1}, {3, 4}, {6, 7}, {12, 13}, {0, 28}, {2, 16}, {6, 24}, {12, 28}});
  std::vector<LagSet> layouts;
  for (const auto& [outputs, inputs] : orders)
    layouts.push_back({lags_from(1, outputs), lags_from(0, inputs)});
  if (!has_inputs && thorough && smoothness > 0.9) {
    layouts.push_back({lags_from(1, 10, 2), {}});
    layouts.push_back({lags_from(1, 24), {}});
  }
  for (const Index stride : {3, 8}) {
    if (1 - smoothness > 0.4 / static_cast<double>(stride * stride) || !thorough) break;
    layouts.push_back({lags_from(1, 6, stride), lags_from(0, has_inputs ? 2 + (2 * stride) : 0)});
  }
  return layouts;
}

/// The entry of the row that is most like the first output: an amplifier's main tap.
Index main_tap(const TrainingSet& data, const NarxLags& lags) {
  if (lags.input_lags.empty()) return 0;
  const Examples some = narx_examples(data, data.segments(), lags, 2000);
  const Matrix sums = outer_products(some.rows, some.targets.topRows(2));
  const auto strength = [&](Index i) {
    return std::hypot(sums(i, 0) + sums(i + 1, 1), sums(i, 1) - sums(i + 1, 0));
  };
  Index best = lags.output_entries();
  for (Index i = best; i < lags.entries(); i += 2) best = strength(i) > strength(best) ? i : best;
  return best;
}

}  // namespace

SPEEDKAF_INLINE std::vector<NarxStructure> structures(const TrainingSet& data,
                                                      const ForecasterSettings& request,
                                                      const LagSet& known, bool paired,
                                                      bool thorough) {
  constexpr Index kMostEntries = 72;
  constexpr Index kLongestMemory = 400;
  const double smoothness = data.smoothness(0, data.outputs());
  std::vector<LagSet> layouts;
  const auto add = [&](LagSet layout, Index delay) {
    if (request.lags) layout.lags = *request.lags;
    for (Index& lag : layout.input_lags) lag += delay;
    if (request.input_lags) {
      layout.input_lags = *request.input_lags;
      for (Index& lag : layout.input_lags) lag += request.input_delay;
    }
    if (data.inputs() == 0) layout.input_lags.clear();
    layout = layout.with({});
    if (std::find(layouts.begin(), layouts.end(), layout) == layouts.end())
      layouts.push_back(layout);
  };
  for (const LagSet& layout : usual_layouts(data.inputs() != 0, smoothness, thorough))
    add(layout, request.input_delay);
  add(known, 0);

  std::vector<NarxStructure> found;
  const Index most =
      std::min(std::max(kMostEntries, 2 * data.channels()), total_size(data.segments()) / 10);
  for (const LagSet& layout : layouts) {
    NarxLags lags{layout, data.outputs(), data.inputs()};
    if (lags.size() == 0 || lags.size() > most ||
        lags.memory() > std::min(kLongestMemory, data.typical_segment() / 6))
      continue;
    found.push_back({lags, false});
    if (smoothness > 0.99 && !lags.lags.empty() && lags.lags[0] == 1 && lags.lags.size() <= 6 &&
        lags.size() > lags.outputs)
      found.push_back({lags, true});
    if (!paired) continue;
    lags.reference = main_tap(data, lags);
    found.push_back({lags, false});
  }
  return found;
}

SPEEDKAF_INLINE std::vector<KernelDesign> first_designs(const TrainingSet& data, bool thorough) {
  if (!thorough) return {{KernelDesign::kPlain, 24, 96, 1}};
  if (data.inputs() == 0)
    return {{KernelDesign::kPlain, 24, 96, 1}, {KernelDesign::kPlain, 24, 200, 0.5, 1e-7}};
  if (data.outputs() > 2) return {KernelDesign::cubic(3)};
  return {{KernelDesign::kProjected, 1, 24, 0.35}, {KernelDesign::kProjected, 4, 48, 0.7}};
}

SPEEDKAF_INLINE std::vector<KernelDesign> closer_designs(const TrainingSet& data, bool thorough) {
  if (!thorough)
    return {{KernelDesign::kPlain, 24, 128, 0.5},
            {KernelDesign::kPlain, 24, 128, 2},
            {KernelDesign::kProjected, 6, 96, 0.7}};
  if (data.inputs() == 0) {
    return {{KernelDesign::kPlain, 24, 300, 0.5, 1e-8}, {KernelDesign::kPlain, 24, 300, 0.35, 1e-8},
            {KernelDesign::kPlain, 24, 300, 0.7},       {KernelDesign::kPlain, 24, 300, 1.4},
            {KernelDesign::kPlain, 24, 200, 2.2},       {KernelDesign::kProjected, 4, 128, 0.7}};
  }
  if (data.outputs() > 2)
    return {{KernelDesign::kPlain, 24, 128, 1},
            {KernelDesign::kProjected, 4, 48, 0.7},
            {KernelDesign::kAdditive, 6, 48, 1}};
  return {KernelDesign::cubic(1),
          {KernelDesign::kProjected, 1, 48, 0.15},
          KernelDesign::cubic(2),
          KernelDesign::cubic(3),
          {KernelDesign::kProjected, 2, 36, 1},
          {KernelDesign::kPlain, 24, 128, 1},
          {KernelDesign::kAdditive, 6, 72, 1},
          {KernelDesign::kProjected, 6, 96, 0.7}};
}

}  // namespace speedkaf::detail
