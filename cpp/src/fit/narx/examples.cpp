#include "examples.hpp"

#include <algorithm>
#include <complex>
#include <utility>
#include <vector>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/random.hpp"

namespace speedkaf::detail {

namespace {

// So many events are kept, with this many samples on each side. That adds about 1,300 rows, half of
// the smallest regression, so the events are seen without outweighing the ordinary rows.
constexpr Index kRareEvents = 16, kRareEventMargin = 40;

// Leverage is computed at every time, at the square of the length of the row, so the row is short.
constexpr Index kLeverageRowEntries = 32;

// For each row. It only keeps the Gram matrix definite when lags are collinear.
constexpr double kLeverageRidge = 1e-9;

}  // namespace

SPEEDKAF_INLINE Examples narx_examples(const TrainingSet& data, const Segments& segments,
                                       const NarxLags& lags, Index most, const Segments& rare) {
  std::vector<Index> times;
  const auto choose = [&](const Segments& from, Index stride) {
    // The steps vary about their mean `stride`, so that they cannot lock on to a period.
    const auto step = [&] {
      return 1 + static_cast<Index>(golden_fraction(static_cast<Count>(times.size())) *
                                    static_cast<double>((2 * stride) - 1));
    };
    for (const Segment& one : from) {
      for (Index t = one.first + lags.memory(); t < one.end; t += step()) times.push_back(t);
    }
  };
  const Index stride = 1 + (total_size(segments) / (most + 1));
  choose(segments, stride);
  if (stride > 1) choose(rare, 1);
  Examples examples = data.examples(lags.layout(), std::move(times));
  if (!lags.turns()) return examples;
  examples.rows.conservativeResize(lags.size(), Eigen::NoChange);
  for (Index j = 0; j < examples.rows.cols(); ++j)
    turn(examples.targets.col(j), std::conj(remove_phase(lags, examples.rows.col(j))));
  return examples;
}

SPEEDKAF_INLINE Segments rare_segments(const TrainingSet& data, const Segments& segments,
                                       Index burn_in) {
  NarxLags lags{{}, data.outputs(), data.inputs()};
  for (Index lag = 1; lag <= std::clamp<Index>(kLeverageRowEntries / data.channels(), 1, burn_in);
       ++lag) {
    lags.lags.push_back(lag);
    lags.input_lags.push_back(lag - 1);
  }
  const Examples all = narx_examples(data, segments, lags, kUnlimited);
  Vector leverages = Ridge(gram_of(all.rows), kLeverageRidge * all.count())
                         .whitened(all.rows)
                         .colwise()
                         .squaredNorm();
  Segments rare;
  for (Index event = 0, at = 0; event < kRareEvents && leverages.maxCoeff(&at) > 0; ++event) {
    for (const Segment& one :
         within(segments,
                {all.times[at] - kRareEventMargin - burn_in, all.times[at] + kRareEventMargin},
                burn_in))
      rare.push_back(one);
    // The next event must lie far enough away for their segments not to overlap.
    const Index first = std::max<Index>(at - (2 * kRareEventMargin), 0);
    leverages.segment(first, std::min(4 * kRareEventMargin, leverages.size() - first)).setZero();
  }
  return rare;
}

}  // namespace speedkaf::detail
