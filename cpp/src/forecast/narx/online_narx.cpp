#include "online_narx.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"

namespace speedkaf::detail {

namespace {

// An input this many standard deviations from its mean is taken for a fault, and counts as missing.
// The model has seen nothing like it, and would carry it in its state for long.
constexpr double kAbsurdInput = 30;

// A residual of this many standard deviations is wider than the data itself, so the model's own
// run has lost the series.
constexpr double kLostResidual = 10;

}  // namespace

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(Scaling scaling, const NarxLags& lags, NarxModel model,
                                       RecursivePem pem, const Matrix& residuals, Matrix range)
    : scaling_(std::move(scaling)),
      model_(std::move(model)),
      pem_(std::move(pem)),
      noise_model_(residuals),
      gate_(noise_model_.errors_on(residuals), noise_model_.units()),
      widening_(RangeLimit::widening_after(residuals.cols())),
      live_{NarxWindow(lags), Vector::Zero(noise_model_.size()), std::move(range)} {}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in)
    : OnlineNarx(in, NarxWindow::load(in.section("state"))) {}

SPEEDKAF_INLINE void OnlineNarx::restart() {
  restart(live_, Vector::Zero(scaling_.means().size()));
  pem_.restart();
}

SPEEDKAF_INLINE const Vector& OnlineNarx::step(const ConstVector& sample, bool learn_weights) {
  standardize(sample);
  auto u = sample_.tail(lags().inputs);
  u = (u.array().abs() > kAbsurdInput).select(kMissing, u);
  const Phase phase = predict(live_, 0);
  restored_ = predictions_;
  restore(restored_);
  auto y = sample_.head(outputs());
  // A caller who feeds the prediction back as the sample has measured nothing.
  if (sample.head(outputs()) == restored_) y.setConstant(kMissing);
  const bool full = live_.window.full();
  if (full) pem_.take_gradient(model_, lags().output_entries(), row_, evaluation_);
  const auto verdict =
      gate_.judge(y, predictions_, model_outputs_, full, u.hasNaN(), lags().memory());
  if (verdict == InnovationGate::Verdict::kSound) {
    errors_ = y - predictions_;
    gate_.clip_errors(errors_);
    noise_model_.learn(live_.residuals, errors_);
    errors_ = y - model_outputs_;
    gate_.clip_residuals(errors_);
    turn(errors_, std::conj(phase));
    if (learn_weights) pem_.learn(errors_, gate_.change(noise_model_.units()), model_);
  }
  if (!advance(live_, verdict == InnovationGate::Verdict::kBreak)) pem_.restart();
  return restored_;
}

SPEEDKAF_INLINE Matrix OnlineNarx::forecast(const ConstMatrix& future, const Matrix* past) {
  Trajectory trajectory = live_;
  if (past != nullptr) {
    standardize(past->col(0));
    restart(trajectory, sample_);
    run_forward(trajectory, *past, 0);
  }
  return run_forward(trajectory, future, 0);
}

SPEEDKAF_INLINE Matrix OnlineNarx::simulate(const ConstMatrix& samples, Index given) {
  Trajectory trajectory = live_;
  standardize(samples.col(0));
  restart(trajectory, sample_);
  Matrix hidden = samples;
  hidden.topRightCorner(outputs(), samples.cols() - given).setConstant(kMissing);
  Matrix path = run_forward(trajectory, hidden, given).rightCols(samples.cols() - given);
  for (Index i = 0; i < outputs() && lags().inputs != 0; ++i) {
    const RangeLimit range_limit{trajectory.range(i, 0), trajectory.range(i, 1), margin(), 0};
    const auto beyond = [&](double value) {
      const double y = scaling_.standardized(i, value);
      return range_limit.clamped(y, 0, 0) != y;
    };
    if (path.row(i).unaryExpr(beyond).any()) path.row(i).setConstant(kMissing);
  }
  return path;
}

SPEEDKAF_INLINE void OnlineNarx::save(const Writer& out) const {
  scaling_.save(out);
  live_.window.save(out.section("state"));
  out.matrix("residuals", live_.residuals);
  model_.save(out.section("law"));
  pem_.save(out.section("refinement"));
  noise_model_.save(out.section("disturbance"));
  gate_.save(out.section("vigilance"));
  out.matrix("range", live_.range);
  out.number("widening", widening_);
}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in, const NarxWindow& window)
    : scaling_(in),
      model_(NarxModel::load(in.section("law"), window.lags().size(), window.lags().outputs)),
      pem_(in.section("refinement"), window.lags(), model_.parameters().features()),
      noise_model_(in.section("disturbance"), window.lags().outputs),
      gate_(in.section("vigilance"), window.lags().outputs),
      widening_(in.number("widening")),
      live_{window, in.vector("residuals", noise_model_.size()),
            in.matrix("range", window.lags().outputs, 2)} {
  in.check(scaling_.means().size() == window.ring().rows(), "means");
  in.check((range().col(0).array() <= range().col(1).array()).all() && widening_ >= 0, "range");
}

SPEEDKAF_INLINE void OnlineNarx::restart(Trajectory& trajectory, const ConstVector& sample) {
  trajectory.window.rest_at(sample);
  trajectory.residuals.setZero();
}

SPEEDKAF_INLINE void OnlineNarx::standardize(const ConstVector& sample) {
  sample_.resize(sample.size());
  for (Index i = 0; i < sample.size(); ++i) sample_[i] = scaling_.standardized(i, sample[i]);
}

SPEEDKAF_INLINE void OnlineNarx::restore(VectorRef y) const {
  y = scaling_.means().head(y.size()) + scaling_.scales().head(y.size()).cwiseProduct(y);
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
    const RangeLimit range_limit{trajectory.range(i, 0), trajectory.range(i, 1), margin(),
                                 widening_};
    model_outputs_[i] = range_limit.clamped(model_outputs_[i], steps_ahead, 0);
    predictions_[i] = range_limit.clamped(
        model_outputs_[i] + noise_model_.predict(trajectory.residuals, i), steps_ahead, 0);
  }
  return phase;
}

SPEEDKAF_INLINE bool OnlineNarx::advance(Trajectory& trajectory, bool broken) {
  auto y = sample_.head(outputs());
  for (Index i = 0; i < y.size(); ++i) {
    if (std::isnan(y[i])) {
      y[i] = predictions_[i];
      continue;
    }
    trajectory.range(i, 0) = std::min(trajectory.range(i, 0), y[i]);
    trajectory.range(i, 1) = std::max(trajectory.range(i, 1), y[i]);
  }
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
    standardize(samples.col(t));
    predict(trajectory, t);
    path.col(t) = predictions_;
    restore(path.col(t));
    if (t < anchored)
      model_outputs_ =
          sample_.head(outputs()).array().isNaN().select(model_outputs_, sample_.head(outputs()));
    advance(trajectory);
  }
  return path;
}

}  // namespace speedkaf::detail
