#include "online_narx.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"
#include "../loss.hpp"

namespace speedkaf::detail {

namespace {

// No error below this many standard deviations of the series is a surprise. Without noise the
// errors span decades, and a harmless one can be many times the typical one.
constexpr double kLeastNarxSurprise = 0.05;

// A residual of this many standard deviations is wider than the data itself, so the model's own
// run has lost the series.
constexpr double kLostResidual = 10;

}  // namespace

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(Guards guards, const NarxLags& lags, NarxModel model,
                                       RecursivePem pem, const Matrix& residuals)
    : model_(std::move(model)),
      pem_(std::move(pem)),
      noise_model_(residuals),
      innovations_(noise_model_.errors_on(residuals), noise_model_.units()),
      widening_(RangeLimit::widening_after(residuals.cols())),
      live_{NarxWindow(lags), Vector::Zero(noise_model_.size()), std::move(guards)} {}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in)
    : OnlineNarx(in, NarxWindow::load(in.section("state"))) {}

SPEEDKAF_INLINE void OnlineNarx::restart() {
  restart(live_, Vector::Constant(outputs() + lags().inputs, kMissing));
  pem_.restart();
}

SPEEDKAF_INLINE const Vector& OnlineNarx::step(const ConstVector& sample, bool learn_weights) {
  sample_.resize(sample.size());
  restored_.resize(outputs());
  for (Index i = outputs(); i < sample.size(); ++i)
    sample_[i] = live_.guards[i].inspect_input(sample[i], live_.window.latest(i));
  const Phase phase = predict(live_, 0);
  const bool full = live_.window.full();
  if (full) pem_.take_gradient(model_, lags().output_entries(), row_, evaluation_);
  const bool input_missing = sample_.tail(lags().inputs).hasNaN();
  const bool row_is_sound = full && innovations_.doubt() == 0 && !input_missing;
  bool broken = false;
  for (Index i = 0; i < outputs(); ++i) {
    restored_[i] = guards()[i].restored(predictions_[i]);
    broken = admit(i, sample[i], row_is_sound) || broken;
  }
  confirm_all(live_.guards, outputs());
  const auto y = sample_.head(outputs());
  innovations_.note(y, predictions_, model_outputs_, row_is_sound, input_missing, lags().memory());
  if (row_is_sound && !broken && !y.hasNaN() && !frozen_) {
    errors_ = y - predictions_;
    innovations_.clip_errors(errors_);
    noise_model_.learn(live_.residuals, errors_);
    errors_ = y - model_outputs_;
    innovations_.clip_residuals(errors_);
    turn(errors_, std::conj(phase));
    if (learn_weights) pem_.learn(errors_, innovations_.change(noise_model_.units()), model_);
  }
  if (!advance(live_, broken)) pem_.restart();
  return restored_;
}

SPEEDKAF_INLINE bool OnlineNarx::admit(Index output, double y, bool row_is_sound) {
  Guard& guard = live_.guards[output];
  if (guard.is_echo(y, restored_[output])) y = kMissing;
  const double expected = predictions_[output];
  const double usual =
      row_is_sound ? std::max(innovations_.typical_error(output), kLeastNarxSurprise / kSurprise)
                   : kUnrelatedSpread;
  // No prediction has gone by the suspect, so it is real only if it has lasted.
  if (guard.holding() && Guard::is_known(y))
    guard.judge(y, device_code::sk_largest, expected, usual);
  const Guard::Verdict verdict = guard.inspect(y, expected, usual);
  const bool broken = verdict == Guard::Verdict::kSuspect && innovations_.gap(output) != 0;
  sample_[output] =
      broken || verdict == Guard::Verdict::kBelieved ? guard.standardized(y) : kMissing;
  return broken;
}

SPEEDKAF_INLINE Matrix OnlineNarx::forecast(const ConstMatrix& future, const Matrix* past) {
  Trajectory trajectory = live_;
  if (past != nullptr) {
    restart(trajectory, past->col(0));
    run_forward(trajectory, *past, 0);
  }
  Matrix believed = future;
  for (Index i = 0; i < future.rows(); ++i) {
    const Guard& guard = trajectory.guards[i];
    believed.row(i) = future.row(i).unaryExpr(
        [&](double sample) { return std::isnan(guard.future_input(sample)) ? kMissing : sample; });
  }
  return run_forward(trajectory, believed, 0);
}

SPEEDKAF_INLINE Matrix OnlineNarx::simulate(const ConstMatrix& samples, Index given) {
  Trajectory trajectory = live_;
  restart(trajectory, samples.col(0));
  Matrix hidden = samples;
  hidden.topRightCorner(outputs(), samples.cols() - given).setConstant(kMissing);
  Matrix path = run_forward(trajectory, hidden, given).rightCols(samples.cols() - given);
  for (Index i = 0; i < outputs() && lags().inputs != 0; ++i) {
    const Guard& guard = trajectory.guards[i];
    const auto beyond = [&](double made) {
      const double y = guard.standardized(made);
      return guard.range_limit(margin()).clamped(y, 0, 0) != y;
    };
    if (path.row(i).unaryExpr(beyond).any()) path.row(i).setConstant(kMissing);
  }
  return path;
}

SPEEDKAF_INLINE void OnlineNarx::save(const Writer& out) const {
  save_guards(guards(), out);
  live_.window.save(out.section("state"));
  out.matrix("residuals", live_.residuals);
  model_.save(out.section("law"));
  pem_.save(out.section("refinement"));
  noise_model_.save(out.section("disturbance"));
  innovations_.save(out.section("vigilance"));
  out.number("widening", widening_);
  if (frozen_) out.number("frozen", true);
}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in, const NarxWindow& window)
    : model_(NarxModel::load(in.section("law"), window.lags().size(), window.lags().outputs)),
      pem_(in.section("refinement"), window.lags(), model_.parameters().features()),
      noise_model_(in.section("disturbance"), window.lags().outputs),
      innovations_(in.section("vigilance"), window.lags().outputs),
      widening_(in.number("widening")),
      live_{window, in.vector("residuals", noise_model_.size()), load_guards(in)} {
  frozen_ = in.has("frozen");
  in.check(static_cast<Index>(guards().size()) == window.ring().rows(), "guards");
  in.check(!model_.parameters().rough || lags().feedback_weight == 0, "law");
  in.check(widening_ >= 0, "widening");
}

SPEEDKAF_INLINE void OnlineNarx::restart(Trajectory& trajectory, const ConstVector& sample) {
  for (Guard& guard : trajectory.guards) guard.calm();
  standardize(trajectory, sample);
  trajectory.window.rest_at(sample_);
  trajectory.residuals.setZero();
}

SPEEDKAF_INLINE void OnlineNarx::standardize(const Trajectory& trajectory,
                                             const ConstVector& sample) {
  sample_.resize(sample.size());
  for (Index i = 0; i < sample.size(); ++i)
    sample_[i] = trajectory.guards[i].standardized(sample[i]);
}

SPEEDKAF_INLINE Phase OnlineNarx::predict(Trajectory& trajectory, Index steps_ahead) {
  trajectory.window.set_inputs(sample_.tail(lags().inputs));
  row_.resize(lags().size());
  const Phase phase = trajectory.window.fill(row_);
  model_.evaluate(row_, evaluation_);
  model_outputs_ = evaluation_.outputs;
  turn(model_outputs_, phase);
  predictions_.resize(outputs());
  for (Index i = 0; i < outputs(); ++i) {
    const RangeLimit range_limit = trajectory.guards[i].range_limit(margin(), widening_);
    model_outputs_[i] = range_limit.clamped(model_outputs_[i], steps_ahead, 0);
    predictions_[i] = range_limit.clamped(
        model_outputs_[i] + noise_model_.predict(trajectory.residuals, i), steps_ahead, 0);
  }
  return phase;
}

SPEEDKAF_INLINE bool OnlineNarx::advance(Trajectory& trajectory, bool broken) {
  auto y = sample_.head(outputs());
  y = y.array().isNaN().select(predictions_, y);
  errors_ = y - model_outputs_;
  if (trajectory.window.full()) noise_model_.push(errors_, trajectory.residuals);
  trajectory.window.push(y.data(), model_outputs_.data());
  if (!broken && errors_.cwiseAbs().maxCoeff() < kLostResidual) return true;
  trajectory.window.start_again();
  trajectory.residuals.setZero();
  return false;
}

SPEEDKAF_INLINE Matrix OnlineNarx::run_forward(Trajectory& trajectory, const ConstMatrix& samples,
                                               Index anchored) {
  const FlushSubnormals flush;
  Matrix path(outputs(), samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    standardize(trajectory, samples.col(t));
    predict(trajectory, t);
    for (Index i = 0; i < outputs(); ++i) {
      path(i, t) = trajectory.guards[i].restored(predictions_[i]);
      if (!std::isnan(sample_[i])) trajectory.guards[i].widen(sample_[i]);
    }
    if (t < anchored)
      model_outputs_ =
          sample_.head(outputs()).array().isNaN().select(model_outputs_, sample_.head(outputs()));
    advance(trajectory);
  }
  return path;
}

}  // namespace speedkaf::detail
