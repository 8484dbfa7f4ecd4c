// Which lags matter to a linear model: the starting point of the search.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "speedkaf/support/products.hpp"
#include "speedkaf/tuning/past.hpp"
#include "speedkaf/tuning/periods.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Least-squares fits, compared by BIC.
class LinearAnalysis {
 public:
  explicit LinearAnalysis(const Past& past) : past_(&past), length_(past.typical_length()) {}

  /// The numbers of recent lags that the data can support.
  [[nodiscard]] std::vector<double> orders() const {
    const Index most = std::max<Index>(1, std::min(past_->size() / 8, length_ / 2));
    std::vector<double> list{0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 24, 32};
    while (list.back() > static_cast<double>(most)) list.pop_back();
    return list;
  }

  /// Whether persistence is a much better first guess than the mean.
  [[nodiscard]] bool prefers_increments() const {
    const auto y = past_->values().col(0);
    double sum = 0;
    double count = 0;
    for (Index t = 1; t < y.size(); ++t) {
      if (past_->position(t) == 0 || !past_->known(t)) continue;
      sum += std::pow(y[t] - y[t - 1], 2);
      count += 1;
    }
    return sum < 0.5 * count;
  }

  /// The index of the best, all judged on the same rows. If all but the first were picked from
  /// `searched` possibilities, they pay for that luck.
  [[nodiscard]] std::size_t best(const std::vector<Layout>& candidates, Index searched = 1) const {
    if (candidates.size() == 1) return 0;
    Layout all;
    for (const Layout& one : candidates) all = all.with(one);
    const std::vector<Index> times = times_after(all.memory());
    const Matrix sums = moments(all, times);
    const auto count = static_cast<double>(std::max<std::size_t>(times.size(), 2));
    std::vector<double> scores;
    for (const Layout& one : candidates) {
      const std::vector<Index> part = entries(one, all);
      const Vector right = sums(part, sums.cols() - 1);
      const double left =
          sums(sums.rows() - 1, sums.cols() - 1) - right.dot(solve(sums(part, part), right));
      // The floor stops round-off from deciding on a signal without noise.
      scores.push_back((count * std::log((std::max(left, 0.0) / count) + 1e-10)) +
                       (static_cast<double>(part.size()) * std::log(count)));
    }
    scores[0] -= 2 * std::log(static_cast<double>(searched));
    return std::min_element(scores.begin(), scores.end()) - scores.begin();
  }

  /// Long lags at which what `base` leaves of y echoes itself.
  [[nodiscard]] Lags echoes(const Layout& base) const {
    const Vector errors = residuals(base);
    return peaks(errors, errors, std::min(length_ / 3, kLongestSeason), base.lags, 2);
  }

  /// Those of the `leads` that pay for themselves, each with its neighbours.
  [[nodiscard]] Lags long_lags(const Layout& base, Lags leads) const {
    const Index reach = std::min(length_ / 3, kLongestSeason);
    Layout found;
    for (Index round = 0; round < std::min<Index>(4, past_->size() / kRowsPerGroup); ++round) {
      const Layout used = base.with(found);
      std::vector<Layout> groups{{}};
      for (const Index s : leads) {
        if (s < 2 || s >= reach || std::count(used.lags.begin(), used.lags.end(), s) != 0) continue;
        groups.insert(groups.end(), {{{s}, {}}, {{s, s + 1}, {}}, {{s - 1, s, s + 1, s + 2}, {}}});
      }
      const Layout group = best_addition(used, groups, reach);
      if (group.lags.empty()) break;
      const Index lead = group.lags[group.lags.size() / 4];
      if (round == 0) leads.insert(leads.end(), {2 * lead, 3 * lead});
      found = found.with(group);
    }
    return found.lags;
  }

  /// Long lags of the inputs that pay for themselves.
  [[nodiscard]] Lags dead_time(const Layout& base, Index delay) const {
    constexpr Index kLongest = 200;
    constexpr Index kMostInputs = 8;
    const Vector errors = residuals(base);
    const Index reach = std::min(length_ / 3, delay + kLongest);
    const Index n = past_->size();
    std::vector<Layout> groups{{}};
    for (Index channel = 1; channel <= std::min(past_->inputs(), kMostInputs); ++channel) {
      Vector changes = Vector::Zero(n);
      changes.tail(n - 1) =
          past_->values().col(channel).tail(n - 1) - past_->values().col(channel).head(n - 1);
      for (const Index s : peaks(errors, changes, reach, base.input_lags, delay))
        groups.push_back({{}, {std::max(s - 1, delay), s, s + 1, s + 2}});
    }
    return best_addition(base, groups, reach).input_lags;
  }

 private:
  [[nodiscard]] Layout best_addition(const Layout& base, const std::vector<Layout>& groups,
                                     Index reach) const {
    std::vector<Layout> candidates;
    candidates.reserve(groups.size());
    for (const Layout& group : groups) candidates.push_back(base.with(group));
    return groups[best(candidates, reach + 1)];
  }

  [[nodiscard]] std::vector<Index> times_after(Index memory) const {
    std::vector<Index> times;
    for (Index t = 0; t < past_->size(); ++t) {
      if (past_->position(t) >= memory && past_->known(t) && past_->calm(t)) times.push_back(t);
    }
    return times;
  }

  /// Σ zzᵀ, where z is a row, a constant 1, and y.
  [[nodiscard]] Matrix moments(const Layout& layout, const std::vector<Index>& times) const {
    const Index size = layout.size(past_->inputs()) + 2;
    require_memory("the normal equations", size, size, 3, "use fewer lags or inputs");
    Matrix sums = Matrix::Zero(size, size);
    Matrix z;
    for (auto first = times.begin(); first != times.end();) {
      poll_interrupt();
      const std::vector<Index> block(first, first + std::min<Index>(256, times.end() - first));
      z.setOnes(size, static_cast<Index>(block.size()));
      z.topRows(size - 2) = past_->rows(layout, block);
      z.row(size - 1) = past_->values()(block, 0).transpose();
      add_squares(sums, z);
      first += z.cols();
    }
    return sums.selfadjointView<Eigen::Upper>();
  }

  /// Where the entries of `part`, and the constant, are among those of `all`.
  [[nodiscard]] std::vector<Index> entries(const Layout& part, const Layout& all) const {
    std::vector<Index> places;
    Index place = 0;
    past_->for_each_entry(all, [&](Index channel, Index lag) {
      const Lags& list = channel == 0 ? part.lags : part.input_lags;
      if (std::binary_search(list.begin(), list.end(), lag)) places.push_back(place);
      ++place;
    });
    places.push_back(place);
    return places;
  }

  [[nodiscard]] Vector solve(Matrix gram, const Vector& right) const {
    gram.diagonal().array() +=
        1e-11 * (gram.diagonal().array() + static_cast<double>(past_->size()));
    return solve_positive(std::move(gram), right);
  }

  /// One for each time, and 0 where there is no row.
  [[nodiscard]] Vector residuals(const Layout& layout) const {
    const std::vector<Index> times = times_after(layout.memory());
    const Matrix sums = moments(layout, times);
    const Index size = sums.rows() - 1;
    const Vector weights = solve(sums.topLeftCorner(size, size), sums.col(size).head(size));
    Vector errors = Vector::Zero(past_->size());
    for (const Index t : times) errors[t] = past_->values()(t, 0) - weights[size - 1];
    Index entry = 0;
    past_->for_each_entry(layout, [&](Index channel, Index lag) {
      for (const Index t : times) errors[t] -= weights[entry] * past_->values()(t - lag, channel);
      ++entry;
    });
    return errors;
  }

  /// The three unused lags below `reach` at which Σ late[t]·early[t − lag] is largest in size.
  static Lags peaks(const Vector& late, const Vector& early, Index reach, const Lags& used,
                    Index shortest) {
    std::vector<std::pair<double, Index>> ranked;
    for (Index lag = shortest; lag < reach; ++lag) {
      if (std::binary_search(used.begin(), used.end(), lag)) continue;
      const Index n = late.size() - lag;
      ranked.emplace_back(-std::abs(late.tail(n).dot(early.head(n))), lag);
    }
    std::sort(ranked.begin(), ranked.end());
    Lags lags;
    for (std::size_t i = 0; i < std::min<std::size_t>(3, ranked.size()); ++i)
      lags.push_back(ranked[i].second);
    return lags;
  }

  static constexpr Index kRowsPerGroup = 32;  // with fewer, some lag always fits by chance

  const Past* past_;
  Index length_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
