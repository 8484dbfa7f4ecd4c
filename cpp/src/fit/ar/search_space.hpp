// The settings that a request leaves open on some recordings.
#pragma once

#include <optional>
#include <vector>

#include "../../forecast/ar/direct_forecast.hpp"
#include "../../forecast/lags.hpp"
#include "../training_set.hpp"
#include "pattern_search.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf::detail {

/// A recursive model, complete.
struct ArChoice {
  LagSet layout;
  EnsembleSettings ensemble;
};

class SearchSpace {
 public:
  SearchSpace(const ForecasterSettings& request, const TrainingSet& data, bool free_run);

  [[nodiscard]] const Ladders& ladders() const { return ladders_; }
  [[nodiscard]] const std::optional<DirectSettings>& direct() const { return direct_; }

  /// The longest lag of any point.
  [[nodiscard]] Index memory() const {
    return layout(snapped({32, 32, 1, 1, 1, 1, 1, 1, 1})).memory();
  }

  /// Where a search may start. An `input_order` of 0 leaves that to the linear analysis.
  [[nodiscard]] std::vector<Point> seeds(const std::optional<Point>& previous,
                                         double input_order = 0) const;

  /// The nearest point that is on the ladders.
  [[nodiscard]] Point snapped(Point point) const;

  [[nodiscard]] ArChoice choice(const Point& point, Index centers) const;

 private:
  static Point changed(Point point, Axis axis, double value);

  void set_ladders(const std::vector<double>& orders, bool free_run);

  [[nodiscard]] LagSet layout(const Point& point) const;

  const ForecasterSettings* request_;
  Index inputs_;
  bool increments_ = false;
  Ladders ladders_;
  Point start_{};
  LagSet long_lags_;
  std::optional<DirectSettings> direct_;
};

}  // namespace speedkaf::detail
