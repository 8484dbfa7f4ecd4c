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

/// Predicts one series as a Forecaster does, but with fixed settings. Its weights go on learning.
/// It has no warm-up, runs no search, and starts no thread.
///
/// A sample is (y, u₁, u₂, …), and a matrix of samples has a column per time. NaN marks a missing
/// value. Bad input throws std::invalid_argument and changes nothing.
class SeriesModel {
 public:
  using Prediction = speedkaf::Prediction;

  /// An untrained model, without seasons. It predicts y[t] from y[t − lag] for each of the `lags`,
  /// and from u[t − lag] for each of the `input_lags`. `means` and `scales` have an entry for y and
  /// then for each input, which is standardised as (value − mean)/scale.
  SeriesModel(Lags lags, Lags input_lags, const Vector& means, const Vector& scales,
              const EnsembleSettings& settings);

  /// From what `save` wrote, or from the first column of a saved Forecaster. A NARX model that this
  /// column shared with others is left out. To load a file, call `load_forecaster`.
  explicit SeriesModel(const Reader& in);

  SeriesModel(const SeriesModel& other);
  SeriesModel(SeriesModel&& other) noexcept;
  SeriesModel& operator=(const SeriesModel& other);
  SeriesModel& operator=(SeriesModel&& other) noexcept;
  ~SeriesModel();

  [[nodiscard]] Index inputs() const;

  /// Starts a new recording: it forgets the latest samples, and keeps what it has learned.
  void restart();

  /// Predicts y from the inputs and the past, then learns from it.
  Prediction step(double y, const ConstVector& u);

  /// `step` for each of the `samples`, which are (1 + inputs × times). `out` is (4 × times), and
  /// gets the four numbers of each Prediction. If it throws, nothing has changed.
  void run(const ConstMatrix& samples, MatrixRef out);

  /// The next values, and their standard deviations. `future` has the inputs, as (inputs × steps).
  /// Without inputs, pass Matrix(0, steps). They learn nothing.
  Vector forecast(const ConstMatrix& future);
  Vector forecast_deviations(const ConstMatrix& future);

  /// A (steps × levels) table of quantiles. Each level lies strictly between 0 and 1.
  Matrix quantiles(const ConstMatrix& future, const ConstVector& levels);

  /// Runs the system from its inputs, on its own predictions. `samples` is a recording apart from
  /// the stream, in which only the first `given` need their y. The result has the y of the others.
  Vector simulate(const ConstMatrix& samples, Index given);

  /// Writes its whole state. To write a file, call save(model, path).
  void save(const Writer& out);

 private:
  std::unique_ptr<detail::ModelSelector> selector_;
  Vector sample_, made_;  // work space of `step`
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
