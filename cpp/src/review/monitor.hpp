// Watches the columns of a Forecaster for a Detector. All of its work on a sample is in
// cpp/device/monitor.h, which an exported header runs too.
#pragma once

#include <array>
#include <vector>

#include "../forecast/guard.hpp"
#include "model_selector.hpp"
#include "speedkaf/forecast/detection.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// The score that a healthy Gaussian series of so many `columns` passes at this `rate` per sample.
double alarm_threshold(double rate, Index columns);

/// Each column is watched through the guard of its ArPredictor, from the end of its warm-up. The
/// monitor works in that guard's units, and converts its histories when a review brings another.
class Monitor {
 public:
  /// That of one column.
  struct State {
    device_code::sk_monitor monitor;
    std::array<device_code::sk_chart, device_code::sk_CHARTS> charts;
  };
  static constexpr Index kStateNumbers = sizeof(State) / sizeof(double);

  /// Columns that have a predictor already are watched from their next sample on.
  Monitor(const ModelSelector& selector, double rate, bool learns);
  Monitor(const Reader& in, const ModelSelector& selector);

  [[nodiscard]] double rate() const { return rate_; }
  [[nodiscard]] double threshold() const { return threshold_; }
  void set_rate(double rate);

  /// Whether it goes on learning after `fit`.
  [[nodiscard]] bool learns() const { return learns_; }

  /// Throws NotFitted if it does not learn, and has not been fitted.
  void require_usable() const;

  /// How many of the last samples of a `fit` the model is not trained on, so that they show the
  /// errors to expect. Throws if those would be too few.
  [[nodiscard]] Index held_out(const Recordings& recordings) const;

  /// A fit calls these before and after it steps through those samples.
  void begin_calibration() { calibrating_ = true; }
  void end_calibration();

  /// Scores the `sample` that the selector has just taken.
  void watch(ModelSelector& selector, const ConstVector& sample);
  [[nodiscard]] const Detection& latest() const { return latest_; }

  /// The numbers of a column's State, in the units of some `guard` of it.
  [[nodiscard]] Vector state_for(Index column, const Guard& guard) const;
  [[nodiscard]] double muted() const { return muted_; }

  void save(const Writer& out) const;

 private:
  struct Watched {
    State state{};
    double level = 0, unit = 0;  // of the guard at the latest sample; a unit of 0 in the warm-up
    Count models = 0;            // TunedColumn::models then

    [[nodiscard]] bool started() const { return unit != 0; }
    void note(const TunedColumn& column);
    /// Suits the state to the predictor that a review has just put to use.
    void take_model_of(const TunedColumn& column);
    /// The state in the units of another guard.
    [[nodiscard]] State converted(const Guard& guard) const;
  };

  /// Begins with the values in the column's history. The errors there are not of its model.
  static void start(Watched& one, const TunedColumn& column);

  std::vector<Watched> columns_;
  double rate_ = 0, threshold_ = 0;
  bool learns_;
  bool calibrating_ = false;
  double muted_ = 0;
  /// The samples left after a fit in which a large error is taken for the start of another
  /// recording.
  Index opening_ = 0;
  Detection latest_;
};

}  // namespace speedkaf::detail
