#include "linear_analysis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../linalg/products.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/machine.hpp"
#include "../../support/parallel.hpp"
#include "grids.hpp"
#include "seasons.hpp"

namespace speedkaf::detail {

namespace {

/// An order needs so many rows for each of its lags, or the fit would mostly be one of the noise.
constexpr Index kRowsPerRecentLag = 8;

/// The last value is preferred if its mean squared error is below this share of the mean's. For a
/// first-order autoregression, that is a correlation above 0.75.
constexpr double kPersistenceErrorShare = 0.5;

/// Is added to the residual variance, so that round-off does not decide on a signal without noise.
constexpr double kBicVarianceFloor = 1e-10;

/// A ridge penalty so small that it only matters where lags are collinear, as those of a sine are.
constexpr double kCollinearPenaltyPerRow = 2e-11;

/// A long lag fits into a recording this many times, so that most rows can have it.
constexpr Index kLongLagsPerRecording = 3;

/// How many peaks of a correlation become candidates. Each makes the normal equations larger.
constexpr std::size_t kCorrelationPeaks = 3;

/// The most rounds of forward selection, which bounds the size of a row. Each also needs so many
/// rows, since with fewer some lag always fits by chance.
constexpr Index kLongLagRounds = 4, kRowsPerLongLagRound = 32;

/// Dead times are looked for up to so many samples, in the first so many inputs. The time that this
/// takes is in proportion to both.
constexpr Index kLongestDeadTime = 200;
constexpr std::size_t kInputsWithDeadTime = 8;

/// Every input gets the lags round a dead time, so with more inputs than this the row would be too
/// long.
constexpr std::size_t kMostInputsForDeadTime = 16;

/// Moments are summed over so many rows at once: enough for a fast product, in little memory.
constexpr Index kArxBlockRows = 256;

/// The matrices of their size that exist at once: the moments, a candidate's part, and its factor.
constexpr double kArxMomentCopies = 3;

/// The lags at which |Σ late[t]·early[t − lag]| is largest, the largest first. They are from
/// `shortest` to before `longest`, and not in the sorted list `used`.
Lags correlation_peaks(const Vector& late, const Vector& early, Index longest, const Lags& used,
                       Index shortest) {
  std::vector<std::pair<double, Index>> ranked;
  for (Index lag = shortest; lag < longest; ++lag) {
    if (std::binary_search(used.begin(), used.end(), lag)) continue;
    const Index n = late.size() - lag;
    ranked.emplace_back(-std::abs(simd::dot(late.tail(n), early.head(n))), lag);
  }
  std::sort(ranked.begin(), ranked.end());
  Lags lags;
  for (std::size_t i = 0; i < std::min(kCorrelationPeaks, ranked.size()); ++i)
    lags.push_back(ranked[i].second);
  return lags;
}

}  // namespace

SPEEDKAF_INLINE std::vector<double> LinearAnalysis::orders() const {
  const Index most = std::max<Index>(1, std::min(data_->size() / kRowsPerRecentLag, length_ / 2));
  std::vector<double> list = ar_grids::orders();
  while (list.back() > static_cast<double>(most)) list.pop_back();
  return list;
}

SPEEDKAF_INLINE bool LinearAnalysis::prefers_increments() const {
  const Vector y = data_->y();
  double sum = 0;
  double count = 0;
  for (Index t = 1; t < y.size(); ++t) {
    if (data_->position(t) == 0 || !data_->known(t)) continue;
    sum += std::pow(y[t] - y[t - 1], 2);
    count += 1;
  }
  return sum < kPersistenceErrorShare * count;
}

SPEEDKAF_INLINE std::size_t LinearAnalysis::best(const std::vector<LagSet>& candidates,
                                                 Index searched) const {
  if (candidates.size() == 1) return 0;
  LagSet all;
  for (const LagSet& one : candidates) all = all.with(one);
  const std::vector<Index> times = times_after(all.memory());
  const Matrix sums = moments(all, times);
  const auto count = static_cast<double>(std::max<std::size_t>(times.size(), 2));
  std::vector<double> scores;
  for (const LagSet& one : candidates) {
    const std::vector<Index> part = entries(one, all);
    const Vector with_y = sums(part, sums.cols() - 1);
    const double unexplained =
        sums(sums.rows() - 1, sums.cols() - 1) - ridge(sums(part, part)).explained(with_y);
    scores.push_back((count * std::log((std::max(unexplained, 0.0) / count) + kBicVarianceFloor)) +
                     (static_cast<double>(part.size()) * std::log(count)));
  }
  scores[0] -= 2 * std::log(static_cast<double>(searched));
  return std::min_element(scores.begin(), scores.end()) - scores.begin();
}

SPEEDKAF_INLINE Lags LinearAnalysis::residual_peaks(const LagSet& base) const {
  const Vector errors = residuals(base);
  return correlation_peaks(errors, errors,
                           std::min(length_ / kLongLagsPerRecording, kLongestSeason), base.lags, 2);
}

SPEEDKAF_INLINE Lags LinearAnalysis::long_lags(const LagSet& base, Lags suspects) const {
  const Index longest = std::min(length_ / kLongLagsPerRecording, kLongestSeason);
  const Index rounds = std::min(kLongLagRounds, data_->size() / kRowsPerLongLagRound);
  LagSet found;
  for (Index round = 0; round < rounds; ++round) {
    const LagSet used = base.with(found);
    std::vector<LagSet> additions{{}};
    for (const Index s : suspects) {
      if (s < 2 || s >= longest || std::count(used.lags.begin(), used.lags.end(), s) != 0) continue;
      // With s + 1 a model can repeat the change of a cycle ago. The wider set serves a period
      // that is not a whole number of samples.
      additions.insert(additions.end(),
                       {{{s}, {}}, {{s, s + 1}, {}}, {{s - 1, s, s + 1, s + 2}, {}}});
    }
    const LagSet addition = best_addition(used, additions, longest);
    if (addition.lags.empty()) break;
    // A delay, as in the Mackey-Glass series, echoes at its multiples. So those of the first lag
    // found become suspects too. This entry is s in each of the three sets.
    const Index delay = addition.lags[addition.lags.size() / 4];
    if (round == 0) suspects.insert(suspects.end(), {2 * delay, 3 * delay});
    found = found.with(addition);
  }
  return found.lags;
}

SPEEDKAF_INLINE Lags LinearAnalysis::dead_time(const LagSet& base, Index delay) const {
  const Vector errors = residuals(base);
  const Index longest = std::min(length_ / kLongLagsPerRecording, delay + kLongestDeadTime);
  const Index n = data_->size();
  std::vector<LagSet> additions{{}};
  std::vector<Index> inputs = base.used_inputs(data_->inputs());
  if (inputs.size() > kMostInputsForDeadTime) return {};
  inputs.resize(std::min(inputs.size(), kInputsWithDeadTime));
  for (const Index input : inputs) {
    const Index channel = 1 + input;
    Vector changes = Vector::Zero(n);
    changes.tail(n - 1) =
        data_->values().row(channel).tail(n - 1) - data_->values().row(channel).head(n - 1);
    for (const Index s : correlation_peaks(errors, changes, longest, base.input_lags, delay))
      additions.push_back({{}, {std::max(s - 1, delay), s, s + 1, s + 2}});
  }
  return best_addition(base, additions, longest).input_lags;
}

SPEEDKAF_INLINE LagSet LinearAnalysis::best_addition(const LagSet& base,
                                                     const std::vector<LagSet>& additions,
                                                     Index longest) const {
  std::vector<LagSet> candidates;
  candidates.reserve(additions.size());
  for (const LagSet& addition : additions) candidates.push_back(base.with(addition));
  return additions[best(candidates, longest + 1)];
}

SPEEDKAF_INLINE std::vector<Index> LinearAnalysis::times_after(Index memory) const {
  std::vector<Index> times;
  for (Index t = 0; t < data_->size(); ++t) {
    if (data_->position(t) >= memory && data_->known(t) && data_->calm(t)) times.push_back(t);
  }
  return times;
}

SPEEDKAF_INLINE Matrix LinearAnalysis::moments(const LagSet& layout,
                                               const std::vector<Index>& times) const {
  const Index size = layout.size(data_->inputs()) + 2;
  require_memory("the normal equations", size, size, kArxMomentCopies, "use fewer lags or inputs");
  Matrix sums = Matrix::Zero(size, size);
  const LagLayout order = LagLayout::by_channel(layout, data_->inputs());
  Matrix z;
  for (auto first = times.begin(); first != times.end();) {
    poll_interrupt();
    const Examples block = data_->examples(
        order, {first, first + std::min<Index>(kArxBlockRows, times.end() - first)});
    z.setOnes(size, block.rows.cols());
    z.topRows(size - 2) = block.rows;
    z.row(size - 1) = block.targets;
    add_squares(sums, z);
    first += z.cols();
  }
  return sums.selfadjointView<Eigen::Upper>();
}

SPEEDKAF_INLINE std::vector<Index> LinearAnalysis::entries(const LagSet& part,
                                                           const LagSet& all) const {
  std::vector<Index> places;
  Index place = 0;
  const LagLayout order = LagLayout::by_channel(all, data_->inputs());
  for (const auto& [channel, lag] : order.entries()) {
    const Lags& list = channel == 0 ? part.lags : part.input_lags;
    if (std::binary_search(list.begin(), list.end(), lag)) places.push_back(place);
    ++place;
  }
  places.push_back(place);
  return places;
}

SPEEDKAF_INLINE Vector LinearAnalysis::residuals(const LagSet& layout) const {
  const std::vector<Index> times = times_after(layout.memory());
  const Matrix sums = moments(layout, times);
  const Index size = sums.rows() - 1;
  const Vector weights = ridge(sums.topLeftCorner(size, size)).solve(sums.col(size).head(size));
  Vector errors = Vector::Zero(data_->size());
  const Matrix& values = data_->values();
  const LagLayout order = LagLayout::by_channel(layout, data_->inputs());
  for (const Index t : times) {
    double error = values(0, t) - weights[size - 1];
    order.for_each(values, t, [&](Index i, Index place) { error -= weights[i] * values(place); });
    errors[t] = error;
  }
  return errors;
}

SPEEDKAF_INLINE Ridge LinearAnalysis::ridge(const Matrix& gram) const {
  return {gram, kCollinearPenaltyPerRow * static_cast<double>(data_->size())};
}

}  // namespace speedkaf::detail
