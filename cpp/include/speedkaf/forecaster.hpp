// Predicts raw series, with no settings needed.
#pragma once

#include <memory>
#include <vector>

#include "speedkaf/forecast/detection.hpp"
#include "speedkaf/forecast/prediction.hpp"
#include "speedkaf/forecast/settings.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace detail {
class ColumnGrouping;
class ModelSelector;
class Monitor;
}  // namespace detail

/// Predicts one or several series y from their own past and optional inputs u, in their own units,
/// and goes on learning from each sample.
///
///     Forecaster model;
///     for (double y : series) model.step(y);
///     Outlook ahead = model.forecast(24);
///
/// Each series has an autoregressive kernel filter, with seasons and a trend. Related series, and
/// systems with inputs, may also get a NARX model, which answers while it does better. Settings
/// that are not given are chosen by "reviews" of the latest samples. A review runs in a pool of
/// threads that all models share, and takes effect a fixed number of samples later, so no result
/// depends on timing, on threads, or on how a stream is cut into calls.
///
/// A sample is (y₁, y₂, …, u₁, u₂, …), and a matrix of samples has a column per time. NaN in y is a
/// missing value, which is predicted but not learned from. NaN in u repeats the last input.
///
/// Bad input, such as infinity or a wrong shape, throws std::invalid_argument and changes nothing.
/// A forecast or a simulation throws NotFitted until it is `ready`.
/// Use a Forecaster from one thread at a time.
class Forecaster {
 public:
  using Prediction = speedkaf::Prediction;

  /// For one real series, with so many inputs.
  explicit Forecaster(const ForecasterSettings& settings = {}, Index inputs = 0);
  /// For several series, or complex ones.
  Forecaster(const ForecasterSettings& settings, const Signals& signals);
  /// From what `save` wrote. To load a file, call `resume_forecaster`.
  explicit Forecaster(const Reader& in);
  /// Internal: for columns that have been read from `in` by other means.
  Forecaster(detail::ModelSelector selector, const Reader& in);

  /// A copy is independent, and gives the same results from here on.
  Forecaster(const Forecaster& other);
  Forecaster(Forecaster&& other) noexcept;
  Forecaster& operator=(const Forecaster& other);
  Forecaster& operator=(Forecaster&& other) noexcept;
  ~Forecaster();

  /// The settings that were given, without those that it has chosen.
  [[nodiscard]] const ForecasterSettings& settings() const;
  [[nodiscard]] const Signals& signals() const;
  [[nodiscard]] Index outputs() const { return signals().outputs; }
  [[nodiscard]] Index inputs() const { return signals().inputs; }

  /// How many samples it has had, including missing ones and those of `fit`.
  [[nodiscard]] Count seen() const;

  /// Whether every series has a model: the warm-up is over, or `fit` has been called.
  [[nodiscard]] bool ready() const;

  /// Whether the next step has to wait for a review, as it may if samples come faster than about
  /// one a millisecond, or if very many models review at once.
  [[nodiscard]] bool must_wait() const;

  /// For a single real series: predicts y from the inputs `u` and the past, then learns from it.
  /// The result is all NaN during the warm-up.
  Prediction step(double y, const ConstVector& u = Vector());

  /// Predicts and then learns each of the `samples`, which are (outputs + inputs × times). `out` is
  /// (4·outputs × times), and gets the four numbers of a Prediction for each y in turn. If it
  /// throws, nothing has changed.
  void run(const ConstMatrix& samples, MatrixRef out);

  /// Says where the samples from the next on fall by the local clock. A model that is told so for
  /// all of its samples learns the effects of dates, such as the first of the month or 25 December,
  /// and its seasons follow a change of the clocks. Give those of a forecast's steps too.
  void expect(const Moments& moments);

  /// How many samples from the next on have been given their moments.
  [[nodiscard]] Count expected() const;

  /// Starts afresh: chooses the settings, and trains on whole recordings. The stream then continues
  /// the last of them. With inputs, the model is chosen for free runs as well as for one step. If
  /// it throws, nothing has changed.
  void fit(const Recordings& recordings, const Progress& progress = [](double) {});
  /// The same with the moments of all the recordings in turn.
  void fit(
      const Recordings& recordings, const Moments& moments,
      const Progress& progress = [](double) {});

  /// The next `horizon` values of each y. `u` has the future inputs, as (inputs × horizon). If
  /// `past` is not null, the forecasts continue those samples and not the stream. It learns
  /// nothing. `past_moments` may have those of the past, and then those of the steps.
  std::vector<Outlook> forecasts(Index horizon, const ConstMatrix& u = Matrix(),
                                 const Matrix* past = nullptr, const Moments& past_moments = {});

  /// A (horizon × levels) table of quantiles for each y, from the errors of its earlier forecasts.
  /// Each level lies strictly between 0 and 1. A series of whole numbers gets whole quantiles.
  std::vector<Matrix> all_quantiles(Index horizon, const ConstVector& levels,
                                    const ConstMatrix& u = Matrix());

  /// The same two for the first y alone.
  Outlook forecast(Index horizon, const ConstMatrix& u = Matrix());
  Matrix quantiles(Index horizon, const ConstVector& levels, const ConstMatrix& u = Matrix());

  /// Runs the system from its inputs, on its own predictions, and learns nothing. `samples` is a
  /// recording apart from the stream, in which only the first `given` need their y. The result is
  /// (outputs × the other samples).
  Matrix simulate(const ConstMatrix& samples, Index given);

  /// Writes its whole state. To write a file, call save(model, path).
  void save(const Writer& out);

  /// Internal: the predictors in use.
  [[nodiscard]] detail::ModelSelector& selector();

  /// Internal, for a Detector: gives a new model a monitor, which then scores each sample. `run`
  /// writes those verdicts to `found`, unless that is null.
  void watch(double false_alarm_rate, bool learns);
  void run(const ConstMatrix& samples, MatrixRef out, Detection* found);
  [[nodiscard]] detail::Monitor* monitor() const { return monitor_.get(); }

 private:
  /// The two parts of `fit`, on a new model. The second takes the samples that were held out for
  /// its monitor.
  void train(const Recordings& recordings, const Moments& moments, const Progress& progress);
  void calibrate(const ConstMatrix& samples, const Moments& moments);

  /// The checked inputs of a forecast, as (inputs × horizon) even if there are none.
  [[nodiscard]] Matrix future(Index horizon, const ConstMatrix& u) const;

  /// Takes checked samples in short pieces. Between them it answers interrupts and, with
  /// `use_threads`, offers the pool any review that has begun.
  void advance(const ConstMatrix& samples, MatrixRef out, Detection* found, bool use_threads);

  std::unique_ptr<detail::ColumnGrouping> grouping_;  // which owns all the predictors
  std::unique_ptr<detail::Monitor> monitor_;          // null unless it is a Detector's
  Vector sample_, made_;                              // work space of `step`
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
