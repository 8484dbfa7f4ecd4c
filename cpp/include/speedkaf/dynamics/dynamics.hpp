// A learned dynamical system that predicts several series at once, and goes on learning.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "speedkaf/dynamics/disturbance.hpp"
#include "speedkaf/dynamics/vigilance.hpp"
#include "speedkaf/forecast/ensemble.hpp"
#include "speedkaf/forecast/scaling.hpp"
#include "speedkaf/forecast/scores.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// sample → scale → joint state → projection → eigenfunctions → law → disturbance → intervals.
/// A sample is its outputs and then its inputs, in their own units; NaN marks a missing value.
class Dynamics {
 public:
  /// `residuals` are the law's errors on its record, a column per time, and `range` has the least
  /// and greatest outputs. Both are standardised.
  Dynamics(Scaling scaling, const Taps& taps, Law law, Refinement refinement,
           const Matrix& residuals, Matrix range)
      : scaling_(std::move(scaling)),
        law_(std::move(law)),
        refinement_(std::move(refinement)),
        disturbance_(residuals),
        vigilance_(disturbance_.errors_on(residuals), disturbance_.units()),
        widening_(4 / static_cast<double>(std::clamp<Index>(residuals.cols(), 1, 8192))),
        live_{JointState(taps), Vector::Zero(disturbance_.size()), std::move(range)} {}

  explicit Dynamics(const Reader& in) : Dynamics(in, JointState::load(in.section("state"))) {}

  [[nodiscard]] const Taps& taps() const { return live_.state.taps(); }
  [[nodiscard]] Index outputs() const { return taps().outputs; }
  [[nodiscard]] const Scaling& scaling() const { return scaling_; }
  [[nodiscard]] const JointState& state() const { return live_.state; }
  [[nodiscard]] const Vector& residuals() const { return live_.residuals; }
  [[nodiscard]] const Law& law() const { return law_; }
  [[nodiscard]] const Refinement& refinement() const { return refinement_; }
  [[nodiscard]] const Disturbance& disturbance() const { return disturbance_; }
  [[nodiscard]] const Vigilance& vigilance() const { return vigilance_; }
  [[nodiscard]] const Matrix& range() const { return live_.range; }
  [[nodiscard]] double widening() const { return widening_; }
  [[nodiscard]] double reach() const {
    return taps().inputs != 0 ? Ensemble::kWidestReach : Ensemble::kUsualReach;
  }

  /// The root mean square of an output's recent one-step errors.
  [[nodiscard]] double typical_error(Index output) const {
    return scaling_.scales()[output] * vigilance_.typical_error(output);
  }

  /// Starts a new recording, and keeps what has been learned.
  void restart() {
    restart(live_, Vector::Zero(scaling_.means().size()));
    refinement_.restart();
  }

  /// Predicts the outputs from the inputs and the past, then learns from them. With `refine` off,
  /// the law stays as it is.
  const Vector& step(const ConstVector& sample, bool refine = true) {
    standardize(sample);
    auto u = sample_.tail(taps().inputs);
    u = (u.array().abs() > kAbsurd).select(kMissing, u);
    const Phase phase = predict(live_, 0);
    made_ = means_;
    restore(made_);
    auto y = sample_.head(outputs());
    // A prediction that is fed back holds nothing new.
    if (sample.head(outputs()) == made_) y.setConstant(kMissing);
    const bool full = live_.state.full();
    if (full) refinement_.note(law_, taps().output_entries(), row_, work_);
    const auto verdict = vigilance_.screen(y, means_, own_, full, u.hasNaN(), taps().memory());
    if (verdict == Vigilance::Verdict::kSound) {
      errors_ = y - means_;
      vigilance_.clip_errors(errors_);
      disturbance_.learn(live_.residuals, errors_);
      errors_ = y - own_;
      vigilance_.clip_residuals(errors_);
      turn(errors_, std::conj(phase));
      if (refine) refinement_.learn(errors_, vigilance_.change(disturbance_.units()), law_);
    }
    if (!accept(live_, verdict == Vigilance::Verdict::kBreak)) refinement_.restart();
    return made_;
  }

  /// A row for each output, and a column for each of `future`, which are samples. An output that
  /// is not NaN there is taken as known once its step has been forecast. With a `past`, the
  /// forecast follows that and not the stream.
  Matrix forecast(const ConstMatrix& future, const Matrix* past = nullptr) {
    Run run = live_;
    if (past != nullptr) {
      standardize(past->col(0));
      restart(run, sample_);
      roll(run, *past, 0);
    }
    return roll(run, future, 0);
  }

  /// A free run of the law on a recording whose first `given` samples have their outputs. An
  /// output is NaN throughout if inputs have made it run away.
  Matrix simulate(const ConstMatrix& samples, Index given) {
    Run run = live_;
    standardize(samples.col(0));
    restart(run, sample_);
    Matrix hidden = samples;
    hidden.topRightCorner(outputs(), samples.cols() - given).setConstant(kMissing);
    Matrix path = roll(run, hidden, given).rightCols(samples.cols() - given);
    for (Index i = 0; i < outputs() && taps().inputs != 0; ++i) {
      const Corridor corridor{run.range(i, 0), run.range(i, 1), reach(), 0};
      const auto beyond = [&](double value) {
        const double y = scaling_.standardized(i, value);
        return corridor.held(y, 0, 0) != y;
      };
      if (path.row(i).unaryExpr(beyond).any()) path.row(i).setConstant(kMissing);
    }
    return path;
  }

  void save(const Writer& out) const {
    scaling_.save(out);
    live_.state.save(out.section("state"));
    out.matrix("residuals", live_.residuals);
    law_.save(out.section("law"));
    refinement_.save(out.section("refinement"));
    disturbance_.save(out.section("disturbance"));
    vigilance_.save(out.section("vigilance"));
    out.matrix("range", live_.range);
    out.number("widening", widening_);
  }

 private:
  // In standard deviations: how far a run may be from the data, and an input from its mean.
  static constexpr double kLost = 10, kAbsurd = 30;

  /// All that a forecast changes.
  struct Run {
    JointState state;
    Vector residuals;
    Matrix range;  // of each output so far, standardised
  };

  Dynamics(const Reader& in, const JointState& state)
      : scaling_(in),
        law_(Law::load(in.section("law"), state.taps().size(), state.taps().outputs)),
        refinement_(in.section("refinement"), state.taps(), law_.parts().features()),
        disturbance_(in.section("disturbance"), state.taps().outputs),
        vigilance_(in.section("vigilance"), state.taps().outputs),
        widening_(in.number("widening")),
        live_{state, in.vector("residuals", disturbance_.size()),
              in.matrix("range", state.taps().outputs, 2)} {
    in.check(scaling_.means().size() == state.ring().rows(), "means");
    in.check((range().col(0).array() <= range().col(1).array()).all() && widening_ >= 0, "range");
  }

  static void restart(Run& run, const ConstVector& sample) {
    run.state.rest_at(sample);
    run.residuals.setZero();
  }

  void standardize(const ConstVector& sample) {
    sample_.resize(sample.size());
    for (Index i = 0; i < sample.size(); ++i) sample_[i] = scaling_.standardized(i, sample[i]);
  }

  void restore(VectorRef y) const {
    y = scaling_.means().head(y.size()) + scaling_.scales().head(y.size()).cwiseProduct(y);
  }

  /// From the inputs in `sample_`, to the law's outputs in `own_` and the predictions in `means_`.
  Phase predict(Run& run, Index steps_ahead) {
    run.state.set_inputs(sample_.tail(taps().inputs));
    row_.resize(taps().size());
    const Phase phase = run.state.fill(row_);
    law_.evaluate(row_, work_);
    own_ = work_.outputs;
    turn(own_, phase);
    means_.resize(outputs());
    for (Index i = 0; i < outputs(); ++i) {
      const Corridor corridor{run.range(i, 0), run.range(i, 1), reach(), widening_};
      own_[i] = corridor.held(own_[i], steps_ahead, 0);
      means_[i] = corridor.held(own_[i] + disturbance_.predict(run.residuals, i), steps_ahead, 0);
    }
    return phase;
  }

  /// Takes the outputs in `sample_`, or the predictions where it has none. False if the run was
  /// lost or is `broken` off, and so starts again from the measured values.
  bool accept(Run& run, bool broken = false) {
    auto y = sample_.head(outputs());
    for (Index i = 0; i < y.size(); ++i) {
      if (std::isnan(y[i])) {
        y[i] = means_[i];
        continue;
      }
      run.range(i, 0) = std::min(run.range(i, 0), y[i]);
      run.range(i, 1) = std::max(run.range(i, 1), y[i]);
    }
    errors_ = y - own_;
    if (run.state.full()) disturbance_.push(errors_, run.residuals);
    run.state.push(y, own_);
    if (!broken && errors_.cwiseAbs().maxCoeff() < kLost) return true;
    run.state.start_again();
    run.residuals.setZero();
    return false;
  }

  /// Steps without learning. The first `trusted` samples are taken as the law's own.
  Matrix roll(Run& run, const ConstMatrix& samples, Index trusted) {
    const FlushSubnormals flush;
    Matrix path(outputs(), samples.cols());
    for (Index t = 0; t < samples.cols(); ++t) {
      if (t % 64 == 0) poll_interrupt();
      standardize(samples.col(t));
      predict(run, t);
      path.col(t) = means_;
      restore(path.col(t));
      if (t < trusted)
        own_ = sample_.head(outputs()).array().isNaN().select(own_, sample_.head(outputs()));
      accept(run);
    }
    return path;
  }

  Scaling scaling_;
  Law law_;
  Refinement refinement_;
  Disturbance disturbance_;
  Vigilance vigilance_;
  double widening_;  // of the corridor for each step, as a Chain has it for a trend
  Run live_;

  Vector sample_, row_, own_, means_, made_, errors_;
  Law::Work work_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
