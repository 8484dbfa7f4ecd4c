#include "structures.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../linalg/products.hpp"
#include "../segments.hpp"
#include "examples.hpp"
#include "grids.hpp"

namespace speedkaf::detail {

namespace {

// Rows enough to tell the strongest correlation, which they give to about 2%.
constexpr Index kMainTapRows = 2000;

/// The entry of the complex input that correlates most with the first output: an
/// amplifier's main tap. Without inputs it is the newest output.
Index main_tap(const TrainingSet& data, const NarxLags& lags) {
  if (lags.input_lags.empty()) return 0;
  const Examples some = narx_examples(data, data.segments(), lags, kMainTapRows);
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
                                                      bool full_search) {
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
    layout = layout.with({});  // sorts the lags
    if (std::find(layouts.begin(), layouts.end(), layout) == layouts.end())
      layouts.push_back(layout);
  };
  for (const LagSet& layout : narx_grids::lag_sets(data.inputs() != 0, smoothness, full_search))
    add(layout, request.input_delay);
  add(known, 0);

  std::vector<NarxStructure> found;
  const Index most_entries = std::min(std::max(narx_grids::kMostRowEntries, 2 * data.channels()),
                                      total_size(data.segments()) / narx_grids::kSamplesPerEntry);
  for (const LagSet& layout : layouts) {
    NarxLags lags{layout, data.outputs(), data.inputs()};
    if (lags.size() == 0 || lags.size() > most_entries ||
        lags.memory() > std::min(narx_grids::kLongestRowLag,
                                 data.typical_segment() / narx_grids::kSegmentPerLongestLag))
      continue;
    found.push_back({lags, false});
    if (smoothness > narx_grids::kIntegratorSmoothness && !lags.lags.empty() && lags.lags[0] == 1 &&
        lags.lags.size() <= narx_grids::kMostIntegratorLags && lags.size() > lags.outputs)
      found.push_back({lags, true});
    if (!paired) continue;
    lags.reference = main_tap(data, lags);
    found.push_back({lags, false});
  }
  return found;
}

}  // namespace speedkaf::detail
