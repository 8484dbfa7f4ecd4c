#include "search_space.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "decomposition.hpp"
#include "grids.hpp"
#include "input_selection.hpp"
#include "linear_analysis.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE SearchSpace::SearchSpace(const ForecasterSettings& request, const TrainingSet& data,
                                         bool free_run)
    : request_(&request), inputs_(data.inputs()) {
  const LagSet acting = request.input_lags ? LagSet() : select_inputs(data, request.input_delay);
  selected_ = acting.selected;
  const LinearAnalysis linear(data);
  increments_ = linear.prefers_increments();
  set_ladders(linear.orders(), free_run);
  // A series of rare events is not searched for long lags, since some events always fall a lag
  // apart by chance. It gets the widest kernel, since a forecast feeds back means, and those lie
  // between the values that the kernel was trained on.
  const bool sparse = data.rests() && inputs_ == 0;
  if (sparse && !request.sigma) ladders_[kWidth] = {ladders_[kWidth].back()};

  start_ = snapped(free_run ? ar_grids::kFreeRunStart : ar_grids::kStart);
  for (const Axis axis : {kOrder, kInputOrder}) {
    std::vector<LagSet> layouts;
    for (const double order : ladders_[axis])
      layouts.push_back(layout(changed(start_, {{axis, order}})));
    start_[axis] = ladders_[axis][linear.best(layouts)];
  }
  if (inputs_ != 0 && !request.input_lags)
    long_lags_.input_lags =
        acting.with({{}, linear.dead_time(layout(start_), request.input_delay)}).input_lags;

  const double low_order = std::min(start_[kOrder], ar_grids::kOrderBesideLongLags);
  const LagSet recent = layout(changed(start_, {{kOrder, low_order}}));
  Lags suspects = request.lags || sparse ? Lags() : linear.residual_peaks(recent);
  if (request.wants_direct()) {
    const ActingInputs inputs{recent.input_lags.empty() ? -1 : recent.input_lags[0],
                              recent.used_inputs(inputs_), request.past_inputs};
    direct_ = decompose(data, request, inputs, suspects);
    // A week that is only assumed is no reason for a long lag, which needs a long past.
    for (const Index period : without_assumed_week(direct_->seasons, direct_->assumes_week))
      suspects.push_back(period);
    // For rare events without a season, a direct forecast would only follow the last few.
    if (data.rests() && direct_->seasons.empty()) direct_.reset();
  }
  // A simulation starts from a few given values of y, which long lags would reach past.
  if (!request.lags && !free_run) long_lags_.lags = linear.long_lags(recent, suspects);
  if (long_lags_ == LagSet()) ladders_[kLongLags] = {1};
}

SPEEDKAF_INLINE Index SearchSpace::memory() const {
  return layout(snapped(ar_grids::kStart)).memory();
}

SPEEDKAF_INLINE std::vector<Point> SearchSpace::seeds(const std::optional<Point>& previous,
                                                      double input_order) const {
  const Point first = input_order > 0 ? changed(start_, {{kInputOrder, input_order}}) : start_;
  std::vector<Point> points;
  std::vector<Point> lag_choices{first};
  if (previous) {
    const Point again = changed(*previous, {{kForgetting, 1}});
    points = {again, changed(again, {{kOrder, first[kOrder]}, {kInputOrder, first[kInputOrder]}})};
    for (const Axis axis : {kOrder, kInputOrder, kLongLags}) lag_choices[0][axis] = again[axis];
  } else {
    lag_choices.push_back(changed(first, {{kOrder, ar_grids::kLowOrder}}));
    lag_choices.push_back(changed(first, {{kOrder, ar_grids::kMediumOrder}, {kLongLags, 0}}));
  }
  for (const Point& lags : lag_choices) {
    for (const auto& [width, noise] : ar_grids::kKernelSeeds)
      points.push_back(changed(lags, {{kWidth, width}, {kNoise, noise}}));
  }
  for (Point& point : points) point = snapped(point);
  return points;
}

SPEEDKAF_INLINE Point SearchSpace::snapped(Point point) const {
  for (std::size_t axis = 0; axis < point.size(); ++axis) {
    const double wanted = point[axis];
    point[axis] = *std::min_element(
        ladders_[axis].begin(), ladders_[axis].end(),
        [&](double a, double b) { return std::abs(a - wanted) < std::abs(b - wanted); });
  }
  return point;
}

SPEEDKAF_INLINE ArChoice SearchSpace::choice(const Point& point, Index centers) const {
  ArChoice made{layout(point), {}};
  const Index size = made.layout.size(inputs_);
  const double sigma = request_->sigma.value_or(point[kWidth] * std::sqrt(size));
  Vector widths(size);
  Index next = 0;
  for (Index channel = 0; channel <= made.layout.used_count(inputs_); ++channel) {
    const auto count =
        static_cast<Index>((channel == 0 ? made.layout.lags : made.layout.input_lags).size());
    for (Index i = 0; i < count; ++i) {
      const double age =
          static_cast<double>(i) / static_cast<double>(std::max<Index>(count - 1, 1));
      widths[next++] =
          sigma * (channel == 0 ? 1 : point[kInputWidth]) * std::pow(point[kTaper], age);
    }
  }
  made.ensemble.sigma = (widths.array() == widths[0]).all() ? widths.head(1) : widths;
  made.ensemble.noise = point[kNoise];
  made.ensemble.forgetting = point[kForgetting];
  made.ensemble.linear = point[kLinear];
  made.ensemble.max_centers = centers;
  made.ensemble.increments = increments_ && !made.layout.lags.empty() && made.layout.lags[0] == 1;
  return made;
}

SPEEDKAF_INLINE void SearchSpace::set_ladders(const Ladder& orders, bool free_run) {
  const ForecasterSettings& given = *request_;
  const bool has_inputs = inputs_ != 0 && given.input_lags != Lags();
  // The first order is 0, which leaves only the inputs to predict from. For free runs, the NARX
  // search covers that case.
  ladders_[kOrder].assign(orders.begin() + (has_inputs && !free_run ? 0 : 1), orders.end());
  const auto used = static_cast<double>(LagSet{{}, {}, selected_}.used_count(inputs_));
  for (const double order : orders) {
    if (order == 1 || (order > 1 && order * used <= ar_grids::kMostInputValues))
      ladders_[kInputOrder].push_back(order);
  }
  ladders_[kWidth] = ar_grids::widths();
  ladders_[kNoise] = ar_grids::noises();
  ladders_[kLinear] = ar_grids::linear_priors();
  ladders_[kTaper] = ar_grids::tapers();
  ladders_[kInputWidth] = ar_grids::input_widths();
  ladders_[kLongLags] = ar_grids::long_lags();
  ladders_[kForgetting] = ar_grids::forgettings();

  // What the user gave is not searched. An order of 0 adds no lags to the user's own.
  if (given.lags) ladders_[kOrder] = {0};
  if (given.input_lags || inputs_ == 0) ladders_[kInputOrder] = {0};
  if (given.sigma) ladders_[kWidth] = ladders_[kTaper] = {1};
  if (given.sigma || inputs_ == 0) ladders_[kInputWidth] = {1};
  if (given.noise) ladders_[kNoise] = {*given.noise};
  if (given.sigma && given.noise) ladders_[kLinear] = {ar_grids::kOrdinaryLinearPrior};
  if (given.forgetting) ladders_[kForgetting] = {*given.forgetting};
}

SPEEDKAF_INLINE LagSet SearchSpace::layout(const Point& point) const {
  LagSet recent{request_->lags.value_or(Lags()), request_->input_lags.value_or(Lags()), selected_};
  for (Index lag = 1; lag <= std::lround(point[kOrder]); ++lag) recent.lags.push_back(lag);
  for (Index lag = 0; lag < std::lround(point[kInputOrder]); ++lag)
    recent.input_lags.push_back(lag);
  for (Index& lag : recent.input_lags) lag += request_->input_delay;
  if (inputs_ == 0) recent.input_lags.clear();
  return recent.with(point[kLongLags] > 0 ? long_lags_ : LagSet());
}

}  // namespace speedkaf::detail
