// Predicts a raw series in its own units: scaling, lags, the spike screen and the ensemble in turn.
#pragma once

#include <cmath>
#include <utility>

#include "speedkaf/forecast/free_run.hpp"
#include "speedkaf/forecast/scaling.hpp"
#include "speedkaf/forecast/spike_screen.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A Forecaster with all of its settings chosen. A sample is (y, u₁, u₂, …); NaN marks a missing
/// value.
class SeriesModel {
 public:
  /// All made before y is seen.
  struct Prediction {
    double mean, deviation, kernel, linear;
  };

  /// Each channel is standardised as (value − mean)/scale.
  SeriesModel(Lags lags, Lags input_lags, Vector means, Vector scales,
              const EnsembleSettings& settings)
      : scaling_(std::move(means), std::move(scales)),
        window_(std::move(lags), std::move(input_lags), scaling_.inputs()),
        ensemble_(settings, window_.size(), window_.has_last_value()),
        screen_(window_.size() + 1) {}

  explicit SeriesModel(const Reader& in)
      : scaling_(in),
        window_(LagWindow::load(in.section("window"))),
        ensemble_(in, window_.size()),
        screen_(in, window_.size() + 1),
        gap_(in.count("gap")) {
    in.check(scaling_.inputs() == window_.inputs(), "means");
  }

  [[nodiscard]] Index inputs() const { return window_.inputs(); }
  [[nodiscard]] const Scaling& scaling() const { return scaling_; }
  [[nodiscard]] const LagWindow& window() const { return window_; }
  [[nodiscard]] const Ensemble& ensemble() const { return ensemble_; }
  [[nodiscard]] bool in_gap() const { return gap_ != 0; }

  /// Starts a new recording, and keeps what has been learned.
  void restart() {
    window_.clear();
    screen_.let_go();
    gap_ = 1;
  }

  /// Predicts y from the inputs and the past, then learns from it.
  Prediction step(double y, const ConstVector& u) {
    require_samples("y", Eigen::Map<const Vector>(&y, 1), 1, true);
    scaling_.standardize_inputs(u, inputs_);
    const double value = scaling_.standardized(0, y);
    const FlushSubnormals flush;
    window_.set_inputs(inputs_.col(0));
    const bool reliable = window_.fill(row_);
    const Ensemble::Estimate estimate = ensemble_.estimate(row_, window_.past(1));
    const double kept = learn(estimate, value, reliable);
    gap_ = std::isnan(y) ? gap_ + 1 : 0;
    window_.push(kept, gap_ <= 1);  // one step into a gap, the prediction is still a fair stand-in
    return {scaling_.restored(estimate.mean), scaling_.restored_spread(estimate.deviation),
            scaling_.restored(estimate.experts[0]), scaling_.restored(estimate.experts[1])};
  }

  /// `step` over the columns of `samples`, each writing the four numbers of a Prediction.
  void run(const ConstMatrix& samples, MatrixRef out) {
    require(samples.rows() == inputs() + 1 && out.rows() == 4 && out.cols() == samples.cols(),
            "a sample is y and then every input");
    all_or_nothing(undo_by_copy(*this), [&] {
      for (Index t = 0; t < samples.cols(); ++t) {
        if (t % FeatureMap::kBlock == 0) poll_interrupt();
        const Prediction made = step(samples(0, t), samples.col(t).tail(inputs()));
        out.col(t) << made.mean, made.deviation, made.kernel, made.linear;
      }
    });
  }

  /// The next values, one per column of future inputs, with each prediction fed back.
  Vector forecast(const ConstMatrix& future) {
    return restored(free_run(ensemble_, window_, standardized(future)));
  }

  /// The standard deviations of `forecast`.
  Vector forecast_deviations(const ConstMatrix& future) {
    require(future.cols() != 0, "there are no steps to forecast; ask for at least one");
    return scaling_.scales()[0] * free_run_deviations(ensemble_, window_, standardized(future));
  }

  /// A free run on a recording of its own. The first `given` samples have their y; the result
  /// covers the rest.
  Vector simulate(const ConstMatrix& samples, Index given) {
    require(samples.rows() == inputs() + 1 && given >= 0 && given <= samples.cols(),
            "a sample is y and then every input");
    const Matrix u = standardized(samples.bottomRows(inputs()));
    LagWindow window = window_;
    window.clear();
    for (Index t = 0; t < given; ++t) {
      window.set_inputs(u.col(t));
      window.fill(row_);
      const double value = scaling_.standardized(0, samples(0, t));
      window.push(std::isnan(value) ? ensemble_.quick_mean(row_, window.past(1)) : value, true);
    }
    return restored(free_run(ensemble_, std::move(window), u.rightCols(u.cols() - given)));
  }

  void save(const Writer& out) {
    scaling_.save(out);
    window_.save(out.section("window"));
    ensemble_.save(out);
    screen_.save(out);
    out.number("gap", gap_);
  }

 private:
  [[nodiscard]] Matrix standardized(const ConstMatrix& u) const {
    Matrix result;
    scaling_.standardize_inputs(u, result);
    return result;
  }

  [[nodiscard]] Vector restored(Vector path) const {
    for (double& value : path) value = scaling_.restored(value);
    return path;
  }

  /// Returns the value that the window should keep for this sample.
  double learn(const Ensemble::Estimate& estimate, double value, bool reliable) {
    // A prediction that is fed back holds nothing new, and nor does a missing sample.
    const bool informative = std::abs(value - estimate.mean) > 1e-9;
    const bool after_suspect = screen_.holding();
    const double evidence = informative ? value : kMissing;
    const Ensemble::Estimate settled =
        after_suspect ? screen_.judge(ensemble_, window_, row_, estimate, evidence) : estimate;
    if (!informative || !reliable) return std::isnan(value) ? estimate.mean : value;
    if (!after_suspect && SpikeScreen::surprising(ensemble_, row_, settled, value)) {
      screen_.hold(row_, window_.past(1), settled, value);
      return screen_.expects_spike(ensemble_) ? settled.mean : value;
    }
    ensemble_.learn(row_, window_.past(1), settled, value);
    return value;
  }

  Scaling scaling_;
  LagWindow window_;
  Ensemble ensemble_;
  SpikeScreen screen_;
  Count gap_ = 1;  // missing samples in a row

  Vector row_ = Vector::Zero(window_.size() + 1);
  Matrix inputs_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
