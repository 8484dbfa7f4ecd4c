// Predicts raw series, with no settings needed.
#pragma once

#include <memory>
#include <vector>

#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace detail {
class ColumnGrouping;
class ModelSelector;
}  // namespace detail

/// A sample is (y₁, y₂, …, u₁, u₂, …); NaN marks a missing value. The calls that take or give one
/// number for y are for a single real series.
class Forecaster {
 public:
  using Prediction = speedkaf::Prediction;

  explicit Forecaster(const ForecasterSettings& settings = {}, Index inputs = 0);
  Forecaster(const ForecasterSettings& settings, const Signals& signals);
  explicit Forecaster(const Reader& in);
  /// Internal: for columns that have been read from `in` by other means.
  Forecaster(detail::ModelSelector selector, const Reader& in);

  Forecaster(const Forecaster& other);
  Forecaster(Forecaster&& other) noexcept;
  Forecaster& operator=(const Forecaster& other);
  Forecaster& operator=(Forecaster&& other) noexcept;
  ~Forecaster();

  [[nodiscard]] const ForecasterSettings& settings() const;
  [[nodiscard]] const Signals& signals() const;
  [[nodiscard]] Index outputs() const { return signals().outputs; }
  [[nodiscard]] Index inputs() const { return signals().inputs; }
  [[nodiscard]] Count seen() const;
  /// Internal: the predictors in use.
  [[nodiscard]] detail::ModelSelector& selector();

  /// Whether the warm-up is over.
  [[nodiscard]] bool ready() const;

  /// Whether the next step has to wait for a review, as it may if samples come faster than about
  /// one a millisecond.
  [[nodiscard]] bool must_wait() const;

  /// Predicts y from the inputs and the past, then learns from it. All NaN during the warm-up.
  Prediction step(double y, const ConstVector& u = Vector());

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction for each
  /// y in turn. If it throws, nothing has changed.
  void run(const ConstMatrix& samples, MatrixRef out);

  /// Starts afresh: tunes and trains on whole recordings. With inputs, the model is chosen for free
  /// runs as well as for one step.
  void fit(const Recordings& recordings, const Progress& progress = [](double) {});

  /// These change nothing. `u` has a column of future inputs for each step. Each gives a result for
  /// each y. With a `past`, of samples, the forecasts follow that and not the stream.
  std::vector<Outlook> forecasts(Index horizon, const ConstMatrix& u = Matrix(),
                                 const Matrix* past = nullptr);
  std::vector<Matrix> all_quantiles(Index horizon, const ConstVector& levels,
                                    const ConstMatrix& u = Matrix());

  /// The same for the first y.
  Outlook forecast(Index horizon, const ConstMatrix& u = Matrix());
  Matrix quantiles(Index horizon, const ConstVector& levels, const ConstMatrix& u = Matrix());

  /// A free run on a recording whose first `given` samples have their y. A row for each y.
  Matrix simulate(const ConstMatrix& samples, Index given);

  void save(const Writer& out);

 private:
  static constexpr Index kLiveRows = 64;  // a longer `run` is a batch

  [[nodiscard]] Matrix future(Index horizon, const ConstMatrix& u) const;

  /// In pieces, so that a column's model stays in the cache for many rows.
  void advance(const ConstMatrix& samples, MatrixRef out, bool use_threads);

  std::unique_ptr<detail::ColumnGrouping> grouping_;  // which owns all the rest
  Vector sample_, made_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
