// One series, with settings that are given or were once chosen.
#pragma once

#include <memory>

#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace detail {
class ModelSelector;
}

/// It keeps learning, but never searches. A sample is (y, u₁, u₂, …); NaN marks a missing value.
class SeriesModel {
 public:
  using Prediction = speedkaf::Prediction;

  /// Each channel is standardised as (value − mean)/scale.
  SeriesModel(Lags lags, Lags input_lags, Vector means, Vector scales,
              const EnsembleSettings& settings);

  /// The first column of a saved Forecaster, without what it had from any other.
  explicit SeriesModel(const Reader& in);

  SeriesModel(const SeriesModel& other);
  SeriesModel(SeriesModel&& other) noexcept;
  SeriesModel& operator=(const SeriesModel& other);
  SeriesModel& operator=(SeriesModel&& other) noexcept;
  ~SeriesModel();

  [[nodiscard]] Index inputs() const;

  /// Starts a new recording, and keeps what has been learned.
  void restart();

  /// Predicts y from the inputs and the past, then learns from it.
  Prediction step(double y, const ConstVector& u);

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction.
  void run(const ConstMatrix& samples, MatrixRef out);

  /// The next values, one per column of future inputs, and their standard deviations.
  Vector forecast(const ConstMatrix& future);
  Vector forecast_deviations(const ConstMatrix& future);

  /// A row for each step, and a column for each level, which must be between 0 and 1.
  Matrix quantiles(const ConstMatrix& future, const ConstVector& levels);

  /// A free run on a recording of its own. The first `given` samples have their y; the result
  /// covers the rest.
  Vector simulate(const ConstMatrix& samples, Index given);

  void save(const Writer& out);

 private:
  std::unique_ptr<detail::ModelSelector> selector_;
  Vector sample_, made_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
