#include "linear_analysis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../linalg/products.hpp"
#include "../../linalg/vectors.hpp"
#include "../../support/machine.hpp"
#include "../../support/parallel.hpp"
#include "seasons.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE std::vector<double> LinearAnalysis::orders() const {
  const Index most = std::max<Index>(1, std::min(data_->size() / 8, length_ / 2));
  std::vector<double> list{0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 24, 32};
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
  return sum < 0.5 * count;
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
    const Vector right = sums(part, sums.cols() - 1);
    const double left =
        sums(sums.rows() - 1, sums.cols() - 1) - ridge(sums(part, part)).explained(right);
    // The floor stops round-off from deciding on a signal without noise.
    scores.push_back((count * std::log((std::max(left, 0.0) / count) + 1e-10)) +
                     (static_cast<double>(part.size()) * std::log(count)));
  }
  scores[0] -= 2 * std::log(static_cast<double>(searched));
  return std::min_element(scores.begin(), scores.end()) - scores.begin();
}

SPEEDKAF_INLINE Lags LinearAnalysis::echoes(const LagSet& base) const {
  const Vector errors = residuals(base);
  return peaks(errors, errors, std::min(length_ / 3, kLongestSeason), base.lags, 2);
}

SPEEDKAF_INLINE Lags LinearAnalysis::long_lags(const LagSet& base, Lags leads) const {
  const Index longest = std::min(length_ / 3, kLongestSeason);
  LagSet found;
  for (Index round = 0; round < std::min<Index>(4, data_->size() / kRowsPerGroup); ++round) {
    const LagSet used = base.with(found);
    std::vector<LagSet> groups{{}};
    for (const Index s : leads) {
      if (s < 2 || s >= longest || std::count(used.lags.begin(), used.lags.end(), s) != 0) continue;
      groups.insert(groups.end(), {{{s}, {}}, {{s, s + 1}, {}}, {{s - 1, s, s + 1, s + 2}, {}}});
    }
    const LagSet group = best_addition(used, groups, longest);
    if (group.lags.empty()) break;
    const Index lead = group.lags[group.lags.size() / 4];
    if (round == 0) leads.insert(leads.end(), {2 * lead, 3 * lead});
    found = found.with(group);
  }
  return found.lags;
}

SPEEDKAF_INLINE Lags LinearAnalysis::dead_time(const LagSet& base, Index delay) const {
  constexpr Index kLongest = 200;
  constexpr Index kMostInputs = 8;
  const Vector errors = residuals(base);
  const Index longest = std::min(length_ / 3, delay + kLongest);
  const Index n = data_->size();
  std::vector<LagSet> groups{{}};
  for (Index channel = 1; channel <= std::min(data_->inputs(), kMostInputs); ++channel) {
    Vector changes = Vector::Zero(n);
    changes.tail(n - 1) =
        data_->values().row(channel).tail(n - 1) - data_->values().row(channel).head(n - 1);
    for (const Index s : peaks(errors, changes, longest, base.input_lags, delay))
      groups.push_back({{}, {std::max(s - 1, delay), s, s + 1, s + 2}});
  }
  return best_addition(base, groups, longest).input_lags;
}

SPEEDKAF_INLINE LagSet LinearAnalysis::best_addition(const LagSet& base,
                                                     const std::vector<LagSet>& groups,
                                                     Index longest) const {
  std::vector<LagSet> candidates;
  candidates.reserve(groups.size());
  for (const LagSet& group : groups) candidates.push_back(base.with(group));
  return groups[best(candidates, longest + 1)];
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
  require_memory("the normal equations", size, size, 3, "use fewer lags or inputs");
  Matrix sums = Matrix::Zero(size, size);
  const LagLayout order = LagLayout::by_channel(layout, data_->inputs());
  Matrix z;
  for (auto first = times.begin(); first != times.end();) {
    poll_interrupt();
    const Examples block =
        data_->examples(order, {first, first + std::min<Index>(256, times.end() - first)});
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

SPEEDKAF_INLINE Lags LinearAnalysis::peaks(const Vector& late, const Vector& early, Index longest,
                                           const Lags& used, Index shortest) {
  std::vector<std::pair<double, Index>> ranked;
  for (Index lag = shortest; lag < longest; ++lag) {
    if (std::binary_search(used.begin(), used.end(), lag)) continue;
    const Index n = late.size() - lag;
    ranked.emplace_back(-std::abs(simd::dot(late.tail(n), early.head(n))), lag);
  }
  std::sort(ranked.begin(), ranked.end());
  Lags lags;
  for (std::size_t i = 0; i < std::min<std::size_t>(3, ranked.size()); ++i)
    lags.push_back(ranked[i].second);
  return lags;
}

}  // namespace speedkaf::detail
