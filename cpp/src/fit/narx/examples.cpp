#include "examples.hpp"

#include <algorithm>
#include <complex>
#include <utility>
#include <vector>

#include "../../linalg/products.hpp"
#include "../../linalg/ridge.hpp"
#include "../../support/random.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE Examples narx_examples(const TrainingSet& data, const Segments& segments,
                                       const NarxLags& lags, Index most, const Segments& rare) {
  std::vector<Index> times;
  const auto choose = [&](const Segments& from, Index stride) {
    // An uneven stride falls in step with no period.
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
                                       Index lead) {
  constexpr Index kEvents = 16;
  constexpr Index kAround = 40;
  NarxLags lags{{}, data.outputs(), data.inputs()};
  for (Index lag = 1; lag <= std::clamp<Index>(32 / data.channels(), 1, lead); ++lag) {
    lags.lags.push_back(lag);
    lags.input_lags.push_back(lag - 1);
  }
  const Examples all = narx_examples(data, segments, lags, kUnlimited);
  Vector leverages =
      Ridge(gram_of(all.rows), 1e-9 * all.count()).whitened(all.rows).colwise().squaredNorm();
  Segments rare;
  for (Index event = 0, at = 0; event < kEvents && leverages.maxCoeff(&at) > 0; ++event) {
    for (const Segment& one :
         within(segments, {all.times[at] - kAround - lead, all.times[at] + kAround}, lead))
      rare.push_back(one);
    const Index first = std::max<Index>(at - (2 * kAround), 0);
    leverages.segment(first, std::min(4 * kAround, leverages.size() - first)).setZero();
  }
  return rare;
}

}  // namespace speedkaf::detail
