#include "structures.hpp"

#include <algorithm>
#include <utility>

#include "../../features/phase.hpp"
#include "../segments.hpp"
#include "examples.hpp"
#include "grids.hpp"

namespace speedkaf::detail {

namespace {

// Rows enough to tell the strongest correlation, which they give to about 2%.
constexpr Index kMainTapRows = 2000;

/// The entry of the complex input that correlates most with the first output: an
/// amplifier's main tap. Without inputs it is the newest output.
Index reference_of(const TrainingSet& data, const NarxLags& lags) {
  if (lags.input_lags.empty()) return 0;
  const Examples some = narx_examples(data, data.segments(), lags, kMainTapRows);
  return main_tap(some.rows, some.targets, lags.output_entries(), lags.entries());
}

}  // namespace

SPEEDKAF_INLINE std::vector<NarxStructure> structures(const TrainingSet& data,
                                                      const ForecasterSettings& request,
                                                      const LagSet& known,
                                                      const NarxSituation& situation) {
  const double smoothness = data.smoothness(0, data.outputs());
  const Index samples = total_size(data.segments());
  const Index longest_lag = std::min(narx_grids::kLongestRowLag,
                                     data.typical_segment() / narx_grids::kSegmentPerLongestLag);
  std::vector<NarxStructure> found;
  const auto add = [&](LagSet layout, Index delay, NarxStructure::Use use) {
    if (request.lags) layout.lags = *request.lags;
    for (Index& lag : layout.input_lags) lag += delay;
    if (request.input_lags) {
      layout.input_lags = *request.input_lags;
      for (Index& lag : layout.input_lags) lag += request.input_delay;
    }
    if (data.inputs() == 0) layout.input_lags.clear();
    NarxLags lags{layout.with({}), data.outputs(), data.inputs()};  // `with` sorts the lags
    const Index most_entries =
        use == NarxStructure::kAny
            ? std::min(std::max(narx_grids::kMostRowEntries, 2 * data.channels()),
                       samples / narx_grids::kSamplesPerEntry)
            : std::min(narx_grids::kMostLongRowEntries, samples / narx_grids::kSamplesPerLongEntry);
    const auto repeats = [&](const NarxStructure& one) {
      return one.lags == lags && (one.use == use || use == NarxStructure::kLinear);
    };
    if (lags.size() == 0 || lags.size() > most_entries || lags.memory() > longest_lag ||
        std::any_of(found.begin(), found.end(), repeats))
      return;
    if (use == NarxStructure::kLinear &&
        (situation.drifts || (situation.interpolated && !lags.lags.empty())))
      return;
    found.push_back({lags, false, use});
    if (use != NarxStructure::kAny) return;
    if (!situation.drifts && smoothness > narx_grids::kIntegratorSmoothness && !lags.lags.empty() &&
        lags.lags[0] == 1 && lags.lags.size() <= narx_grids::kMostIntegratorLags &&
        lags.size() > lags.outputs)
      found.push_back({lags, true});
    if (!situation.paired) return;
    lags.reference = reference_of(data, lags);
    found.push_back({lags, false});
  };
  // The inputs that were selected for one real column say nothing of other columns.
  const auto selecting = [&](LagSet layout) {
    layout.selected = data.outputs() == 1 ? known.selected : std::vector<Index>();
    return layout;
  };
  const bool has_inputs = data.inputs() != 0;
  for (const LagSet& layout : narx_grids::lag_sets(has_inputs, smoothness, situation.full_search))
    add(selecting(layout), request.input_delay, NarxStructure::kAny);
  add(selecting(known), 0, NarxStructure::kAny);
  // The selection cannot see every way in which inputs may act together, so all get one try.
  add({known.lags, known.input_lags}, 0, NarxStructure::kAny);
  // An interpolant pays only in long forecasts, and has far more centres than any budget.
  if (!situation.full_search || (!has_inputs && (request.horizon == 1 || request.max_centers)))
    return found;
  for (const LagSet& layout : narx_grids::long_lag_sets(has_inputs))
    add(selecting(layout), request.input_delay,
        has_inputs ? NarxStructure::kLinear : NarxStructure::kInterpolant);
  return found;
}

}  // namespace speedkaf::detail
