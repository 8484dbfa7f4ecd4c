#include "lags.hpp"

#include <algorithm>
#include <utility>

#include "../support/machine.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE Index LagSet::size(Index inputs) const {
  return static_cast<Index>(lags.size()) + (inputs * static_cast<Index>(input_lags.size()));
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
       {std::pair{&both.lags, &more.lags}, std::pair{&both.input_lags, &more.input_lags}}) {
    list->insert(list->end(), extra->begin(), extra->end());
    std::sort(list->begin(), list->end());
    list->erase(std::unique(list->begin(), list->end()), list->end());
  }
  return both;
}

SPEEDKAF_INLINE LagLayout LagLayout::by_channel(const LagSet& set, Index inputs) {
  LagLayout layout;
  for (Index channel = 0; channel <= inputs; ++channel) {
    for (const Index lag : channel == 0 ? set.lags : set.input_lags)
      layout.entries_.push_back({channel, lag});
  }
  return layout;
}

SPEEDKAF_INLINE LagLayout LagLayout::by_lag(const LagSet& set, Index outputs, Index inputs) {
  LagLayout layout;
  for (const Index lag : set.lags) {
    for (Index i = 0; i < outputs; ++i) layout.entries_.push_back({i, lag});
  }
  for (const Index lag : set.input_lags) {
    for (Index i = 0; i < inputs; ++i) layout.entries_.push_back({outputs + i, lag});
  }
  return layout;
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
