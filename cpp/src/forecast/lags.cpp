#include "lags.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

#include "../support/machine.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE std::vector<Index> LagSet::used_inputs(Index inputs) const {
  if (!selected.empty()) return selected;
  std::vector<Index> all(inputs);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

SPEEDKAF_INLINE Index LagSet::size(Index inputs) const {
  return static_cast<Index>(lags.size()) +
         (used_count(inputs) * static_cast<Index>(input_lags.size()));
}

SPEEDKAF_INLINE Index LagSet::memory() const {
  Index longest = 0;
  for (const Lags* list : {&lags, &input_lags}) {
    for (const Index lag : *list) longest = std::max(longest, lag);
  }
  return longest;
}

SPEEDKAF_INLINE LagSet LagSet::with(const LagSet& more) const {
  LagSet both = *this;
  for (const auto& [list, extra] :
       {std::pair{&both.lags, &more.lags}, std::pair{&both.input_lags, &more.input_lags},
        std::pair{&both.selected, &more.selected}}) {
    list->insert(list->end(), extra->begin(), extra->end());
    std::sort(list->begin(), list->end());
    list->erase(std::unique(list->begin(), list->end()), list->end());
  }
  return both;
}

SPEEDKAF_INLINE void LagSet::save(const Writer& out) const {
  out.sizes("lags", lags);
  out.sizes("input_lags", input_lags);
  if (!selected.empty()) out.sizes("selected", selected);
}

SPEEDKAF_INLINE LagSet LagSet::load(const Reader& in, Index longest, Index inputs) {
  LagSet set{in.sizes("lags", longest), in.sizes("input_lags", longest)};
  if (in.has("selected")) set.selected = in.sizes("selected", inputs - 1);
  in.check(std::adjacent_find(set.selected.begin(), set.selected.end(), std::greater_equal()) ==
               set.selected.end(),
           "selected");
  return set;
}

SPEEDKAF_INLINE LagLayout LagLayout::by_channel(const LagSet& set, Index inputs) {
  std::vector<Entry> entries;
  for (const Index lag : set.lags) entries.push_back({0, lag});
  for (const Index i : set.used_inputs(inputs)) {
    for (const Index lag : set.input_lags) entries.push_back({1 + i, lag});
  }
  return LagLayout(std::move(entries));
}

SPEEDKAF_INLINE LagLayout LagLayout::by_lag(const LagSet& set, Index outputs, Index inputs) {
  std::vector<Entry> entries;
  for (const Index lag : set.lags) {
    for (Index i = 0; i < outputs; ++i) entries.push_back({i, lag});
  }
  for (const Index lag : set.input_lags) {
    for (const Index i : set.used_inputs(inputs)) entries.push_back({outputs + i, lag});
  }
  return LagLayout(std::move(entries));
}

SPEEDKAF_INLINE Matrix LagLayout::rows(const Matrix& table, const std::vector<Index>& times) const {
  Matrix x(size(), times.size());
  for (Index j = 0; j < x.cols(); ++j) {
    double* const row = x.col(j).data();
    for_each(table, times[j], [&](Index i, Index place) { row[i] = table(place); });
  }
  return x;
}

SPEEDKAF_INLINE LagWindow::LagWindow(LagLayout layout, Index channels, Index memory)
    : layout_(std::move(layout)) {
  // There is room for two tables: the ring, and the one that a subclass keeps beside it.
  require_memory("a lag window", channels, memory + 1, 2, "use shorter lags");
  ring_.setZero(channels, memory + 1);
}

}  // namespace speedkaf::detail
