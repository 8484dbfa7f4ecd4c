// The interface of the two predictors that a Forecaster chooses between.
#pragma once

#include <vector>

#include "horizon_errors.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Some columns of y, by their positions, in rising order.
using Columns = std::vector<Index>;

/// A model of some columns of y whose settings are fixed, and whose weights go on learning. There
/// are two: ArPredictor, for one column, and NarxPredictor, for one or several.
///
/// A sample is the predictor's own outputs and then all inputs, in their own units. NaN marks a
/// missing value, and a matrix of samples has a column per time. The owner has checked them.
class Predictor {
 public:
  Predictor() = default;
  Predictor(const Predictor&) = default;
  Predictor(Predictor&&) = default;
  Predictor& operator=(const Predictor&) = default;
  Predictor& operator=(Predictor&&) = default;
  virtual ~Predictor() = default;

  /// Writes a Prediction for each output, from the inputs and the past, and then learns from the
  /// sample. In the steady state it does not allocate.
  virtual void step(const ConstVector& sample, Prediction* made) = 0;

  /// Forecasts each output, and learns nothing. `future` has a sample for each step ahead. Its
  /// outputs are NaN, or else another predictor's forecast, which this one may use in later steps.
  /// If `past` is not null, the forecast continues those samples instead of the stream.
  /// `moments` is empty, or has those of any `past` and then those of the steps.
  virtual std::vector<Outlook> forecast(const ConstMatrix& future, const Matrix* past,
                                        const Moments& moments) = 0;

  /// A free run on a recording of its own, whose first `given` samples have their outputs. The
  /// result has a row for each output and covers the rest. A row is NaN if the run has diverged.
  virtual Matrix simulate(const ConstMatrix& samples, Index given) = 0;

  /// The root mean square error of an output's forecasts `step` samples ahead, in its own units.
  [[nodiscard]] virtual double typical_error(Index output, Index step) const = 0;

  /// The statistics of an output's errors, from which its quantiles come.
  [[nodiscard]] virtual const HorizonErrors& errors(Index output) const = 0;

  /// Starts a new recording, and keeps what has been learned.
  virtual void restart() = 0;

  virtual void save(const Writer& out) = 0;
};

/// Cuts samples of all outputs down to those of one predictor: the rows `columns`, and then the
/// last `inputs` rows.
Matrix select_columns(const ConstMatrix& samples, const Columns& columns, Index inputs);

}  // namespace speedkaf::detail
