// The settings of an ArPredictor that are left to choose, given the user's settings and the data.
#pragma once

#include <optional>
#include <vector>

#include "../../forecast/ar/direct_forecast.hpp"
#include "../../forecast/lags.hpp"
#include "../training_set.hpp"
#include "pattern_search.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// All that defines the one-step part of an ArPredictor: its lags, and its filters' settings.
struct ArChoice {
  LagSet layout;
  EnsembleSettings ensemble;
};

/// Cuts the ladders of grids.hpp down to what the request leaves open and the data can support, and
/// turns a Point on them into settings. It also settles what needs no search, by linear methods:
/// the long lags, the inputs that matter and their dead times, and the settings of the direct
/// forecast.
class SearchSpace {
 public:
  /// `request` must outlive it. With `free_run`, the model is to simulate a plant, and so gets at
  /// least one recent lag of y and no long ones.
  SearchSpace(const ForecasterSettings& request, const TrainingSet& data, bool free_run);

  /// An axis that is not searched has a single rung.
  [[nodiscard]] const Ladders& ladders() const { return ladders_; }

  /// Empty if the model is to have no direct forecast.
  [[nodiscard]] const std::optional<DirectSettings>& direct() const { return direct_; }

  /// The longest lag of any point.
  [[nodiscard]] Index memory() const;

  /// The points from which a search may start, with the best guess first. A `previous` result is
  /// that guess, without its forgetting. An `input_order` of 0 leaves that to the linear analysis.
  [[nodiscard]] std::vector<Point> seeds(const std::optional<Point>& previous,
                                         double input_order = 0) const;

  /// The nearest point that is on the ladders.
  [[nodiscard]] Point snapped(Point point) const;

  /// The settings at a point, with a budget of `centers`. If a row has d values, the kernel's width
  /// for lag i of a channel's n, counted from 0, is
  ///
  ///     width · √d · taper^(i/(n − 1)),   times the input width if the channel is an input.
  [[nodiscard]] ArChoice choice(const Point& point, Index centers) const;

 private:
  void set_ladders(const Ladder& orders, bool free_run);

  /// The lags at a point: those that the user gave, its recent ones, and perhaps the long ones.
  [[nodiscard]] LagSet layout(const Point& point) const;

  const ForecasterSettings* request_;
  Index inputs_;
  std::vector<Index> selected_;  // see LagSet
  bool increments_ = false;
  Ladders ladders_;
  Point start_{};  // with the orders that suit a linear model
  LagSet long_lags_;
  std::optional<DirectSettings> direct_;
};

}  // namespace speedkaf::detail
