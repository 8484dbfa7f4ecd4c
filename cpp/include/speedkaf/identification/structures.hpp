// The windows and kernels that identification tries.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "speedkaf/identification/regression.hpp"
#include "speedkaf/tuning/request.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A window, and whether its law sees only differences of the outputs.
struct Structure {
  Taps taps;
  bool integrates = false;
};

namespace detail {

inline Lags lags_from(Index first, Index count, Index stride = 1) {
  Lags lags(count);
  for (Index i = 0; i < count; ++i) lags[i] = first + (i * stride);
  return lags;
}

/// From few lags to many. A smooth record also gets windows that reach far with few of them.
inline std::vector<Layout> usual_layouts(bool has_inputs, double smoothness, bool thorough) {
  using Orders = std::vector<std::pair<Index, Index>>;
  Orders orders{{1, 0}, {2, 0}, {4, 0}, {8, 0}, {16, 0}};
  if (has_inputs) orders = {{1, 2}, {2, 3}, {4, 5}, {8, 9}, {0, 4}, {0, 16}};
  if (has_inputs && thorough)
    orders.insert(orders.end(),
                  {{2, 1}, {3, 4}, {6, 7}, {12, 13}, {0, 28}, {2, 16}, {6, 24}, {12, 28}});
  std::vector<Layout> layouts;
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
inline Index main_tap(const Record& record, const Taps& taps) {
  if (taps.input_lags.empty()) return 0;
  const Examples some(record, record.stretches, taps, 2000);
  const Matrix sums = outer_products(some.rows, some.targets.topRows(2));
  const auto strength = [&](Index i) {
    return std::hypot(sums(i, 0) + sums(i + 1, 1), sums(i, 1) - sums(i + 1, 0));
  };
  Index best = taps.output_entries();
  for (Index i = best; i < taps.entries(); i += 2) best = strength(i) > strength(best) ? i : best;
  return best;
}

}  // namespace detail

/// Those that the request allows and the record can determine. `known` is a layout that has served
/// one of the outputs, and so has any dead time or season. With `paired`, each is tried turned too.
inline std::vector<Structure> structures(const Record& record, const ForecasterSettings& request,
                                         const Layout& known, bool paired, bool thorough) {
  constexpr Index kMostEntries = 72;
  constexpr Index kLongestMemory = 400;
  const double smoothness = record.smoothness(0, record.outputs);
  std::vector<Layout> layouts;
  const auto add = [&](Layout layout, Index delay) {
    if (request.lags) layout.lags = *request.lags;
    for (Index& lag : layout.input_lags) lag += delay;
    if (request.input_lags) {
      layout.input_lags = *request.input_lags;
      for (Index& lag : layout.input_lags) lag += request.input_delay;
    }
    if (record.inputs() == 0) layout.input_lags.clear();
    layout = layout.with({});
    if (std::find(layouts.begin(), layouts.end(), layout) == layouts.end())
      layouts.push_back(layout);
  };
  for (const Layout& layout : detail::usual_layouts(record.inputs() != 0, smoothness, thorough))
    add(layout, request.input_delay);
  add(known, 0);

  std::vector<Structure> found;
  const Index most =
      std::min(std::max(kMostEntries, 2 * record.values.rows()), total_size(record.stretches) / 10);
  for (const Layout& layout : layouts) {
    Taps taps{record.outputs, record.inputs(), layout.lags, layout.input_lags};
    if (taps.size() == 0 || taps.size() > most ||
        taps.memory() > std::min(kLongestMemory, record.typical_length() / 6))
      continue;
    found.push_back({taps, false});
    if (smoothness > 0.99 && !taps.lags.empty() && taps.lags[0] == 1 && taps.lags.size() <= 6 &&
        taps.size() > taps.outputs)
      found.push_back({taps, true});
    if (!paired) continue;
    taps.reference = detail::main_tap(record, taps);
    found.push_back({taps, false});
  }
  return found;
}

/// The kernels for a first look at each structure.
inline std::vector<Design> first_designs(const Record& record, bool thorough) {
  if (!thorough) return {{Design::kPlain, 24, 96, 1}};
  if (record.inputs() == 0)
    return {{Design::kPlain, 24, 96, 1}, {Design::kPlain, 24, 200, 0.5, 1e-7}};
  if (record.outputs > 2) return {Design::cubic(3)};
  return {{Design::kProjected, 1, 24, 0.35}, {Design::kProjected, 4, 48, 0.7}};
}

/// Those for a closer look at the best structures, in order of cost.
inline std::vector<Design> closer_designs(const Record& record, bool thorough) {
  if (!thorough)
    return {{Design::kPlain, 24, 128, 0.5},
            {Design::kPlain, 24, 128, 2},
            {Design::kProjected, 6, 96, 0.7}};
  if (record.inputs() == 0) {
    return {{Design::kPlain, 24, 300, 0.5, 1e-8}, {Design::kPlain, 24, 300, 0.35, 1e-8},
            {Design::kPlain, 24, 300, 0.7},       {Design::kPlain, 24, 300, 1.4},
            {Design::kPlain, 24, 200, 2.2},       {Design::kProjected, 4, 128, 0.7}};
  }
  if (record.outputs > 2)
    return {{Design::kPlain, 24, 128, 1},
            {Design::kProjected, 4, 48, 0.7},
            {Design::kAdditive, 6, 48, 1}};
  return {Design::cubic(1),
          {Design::kProjected, 1, 48, 0.15},
          Design::cubic(2),
          Design::cubic(3),
          {Design::kProjected, 2, 36, 1},
          {Design::kPlain, 24, 128, 1},
          {Design::kAdditive, 6, 72, 1},
          {Design::kProjected, 6, 96, 0.7}};
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
