// Raises alarms when a series misbehaves.
#pragma once

#include <vector>

#include "speedkaf/forecast/detection.hpp"
#include "speedkaf/forecaster.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

struct DetectorSettings {
  /// It is shorter than a Forecaster's, so that a new sensor is soon watched.
  static constexpr Index kWarmup = 100;

  DetectorSettings() { forecaster.warmup = kWarmup; }

  /// The alarms per sample on a healthy series with Gaussian noise, above 0 and at most 0.01. A
  /// lower rate misses more faults. Real sensors have heavier tails, and so more alarms.
  double false_alarm_rate = 1e-4;

  /// If false, it learns only in `fit`, and so never gets used to a fault.
  bool learn = true;

  ForecasterSettings forecaster;
};

/// A Forecaster that raises alarms. Control charts watch its errors and the values, and give each
/// sample a score. An event begins, with one alarm, when that passes the `threshold`.
///
///     Detector detector;
///     for (double y : series) {
///       const Detection found = detector.step(y);
///       if (found.alarm) std::puts(name_of(found.test));
///     }
///
/// Samples, errors and threads are as for a Forecaster. A step adds O(1) to the Forecaster's for
/// each column. docs/alarms.md describes the tests.
class Detector {
 public:
  /// For one real series, with so many inputs.
  explicit Detector(const DetectorSettings& settings = {}, Index inputs = 0);
  /// For several series, or complex ones.
  Detector(const DetectorSettings& settings, const Signals& signals);
  /// From what `save` wrote. To load a file, call `load_detector`.
  explicit Detector(const Reader& in);

  /// For a single real series: scores y, then learns from it.
  Detection step(double y, const ConstVector& u = Vector());

  /// Scores and then learns each of the `samples`, which are (outputs + inputs × times). If it
  /// throws, nothing has changed.
  std::vector<Detection> run(const ConstMatrix& samples);

  /// Starts afresh on healthy recordings. It trains on the first two thirds, and takes the usual
  /// errors from the rest. If it throws, nothing has changed.
  void fit(const Recordings& recordings, const Progress& progress = [](double) {});

  /// The score above which a test fires.
  [[nodiscard]] double threshold() const;

  /// Moves the threshold, and keeps all that it has learned.
  void set_false_alarm_rate(double rate);

  /// The model, for its forecasts. Samples that it is given are watched too.
  [[nodiscard]] Forecaster& forecaster() { return forecaster_; }

  /// Writes its whole state. To write a file, call save(detector, path).
  void save(const Writer& out) { forecaster_.save(out); }

 private:
  Forecaster forecaster_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf

#include "speedkaf/support/header_only.hpp"
